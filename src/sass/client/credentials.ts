import { once } from "node:events";
import { isIP, type Socket } from "node:net";
import { connect, type TLSSocket } from "node:tls";
import { CallCredentials, ChannelCredentials, type experimental } from "@grpc/grpc-js";
import { tlsOptions } from "../transport/grpc.ts";
import type { Profile } from "./profile.ts";

/** Makes the TLS connection for grpc-js, to keep hold of its exporter. It makes one only: a session is bound to it. */
export class OneConnection extends ChannelCredentials {
  socket: TLSSocket | undefined;
  readonly #profile: Profile;

  constructor(profile: Profile) {
    super();
    this.#profile = profile;
  }

  _isSecure(): boolean {
    return true;
  }

  _equals(other: ChannelCredentials): boolean {
    return other === this;
  }

  _createSecureConnector(): experimental.SecureConnector {
    return {
      connect: (socket) => this.#secure(socket),
      waitForReady: async () => {},
      getCallCredentials: () => CallCredentials.createEmpty(),
      destroy: () => {},
    };
  }

  async #secure(plain: Socket): Promise<experimental.SecureConnectResult> {
    if (this.socket) {
      plain.destroy();
      throw new Error("the connection was lost");
    }
    const { address, caCertificate: ca, clientCertificate: cert, clientKey: key } = this.#profile;
    const host = address.replace(/^\[|\]?:\d+$/g, "");
    const servername = isIP(host) ? undefined : host;
    const socket = connect({ ...tlsOptions, socket: plain.setNoDelay(), host, servername, ca, cert, key });
    this.socket = socket.on("error", () => {});
    await once(socket, "secureConnect");
    return { socket, secure: true };
  }
}
