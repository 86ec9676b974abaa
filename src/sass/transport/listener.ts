// TCP and TLS for the gRPC profile. grpc-js could do both, but would keep the exporter and ALPN to itself.
import { once } from "node:events";
import { type AddressInfo, createServer, isIPv6, type Socket } from "node:net";
import { createServer as createTlsServer, type TLSSocket } from "node:tls";
import { hasCode, messageOf } from "../../protocol/errors.ts";
import { SassError } from "../errors.ts";
import type { Policy } from "../policy/policy.ts";
import type { Layout } from "../setup/layout.ts";
import { readPem } from "../setup/settings.ts";
import { tlsOptions } from "./grpc.ts";

export interface Listener {
  address: string;
  close(): Promise<void>;
}

interface Doorkeeper {
  /** Whether a connection may go on. */
  connects(address: string, channelValid: boolean): boolean;
  accept(socket: TLSSocket): void;
}

const maxConnections = 512;

export function joinAddress(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

/** Names a connection, the same for its TCP socket and for every wrapper of that. */
export function keyOf(socket: Socket): string {
  return `${socket.remoteAddress}:${socket.remotePort}`;
}

export async function listen(settings: Policy["listen"], layout: Layout, door: Doorkeeper): Promise<Listener> {
  const secure = createTlsServer({
    ...tlsOptions,
    key: readPem(layout.serverKey),
    cert: readPem(layout.serverCertificate),
    ca: readPem(layout.caCertificate),
    requestCert: settings.mutual_tls,
    handshakeTimeout: 10_000,
  });

  const sockets = new Set<Socket>();
  /** Connections that have not finished their handshake. One that closes while here was an invalid channel. */
  const unproven = new Set<string>();
  secure.on("tlsClientError", (_error, socket) => socket.destroy());
  secure.on("secureConnection", (socket) => {
    socket.on("error", () => {});
    // Without ALPN there is no telling what the client meant to speak (section 4.3).
    if (!socket.alpnProtocol || !unproven.delete(keyOf(socket))) socket.destroy();
    else door.accept(socket);
  });

  const plain = createServer({ pauseOnConnect: true, noDelay: true }, (socket) => {
    const [key, address] = [keyOf(socket), socket.remoteAddress ?? ""];
    socket.on("error", () => {});
    if (!door.connects(address, true)) return void socket.destroy();
    sockets.add(socket);
    unproven.add(key);
    socket.once("close", () => {
      if (unproven.delete(key) && plain.listening) door.connects(address, false);
      sockets.delete(socket);
    });
    secure.emit("connection", socket);
  });
  plain.maxConnections = maxConnections;

  await once(plain.listen(settings.port, settings.host), "listening").catch((error: unknown) => {
    const where = joinAddress(settings.host, settings.port);
    const code = hasCode(error, "EADDRINUSE") ? "in_use" : "invalid_setup";
    throw new SassError(code, `cannot listen on ${where} (${messageOf(error)}); change "listen" in ${layout.policy}`);
  });
  const { address, port } = plain.address() as AddressInfo;
  return {
    address: joinAddress(address, port),
    async close(): Promise<void> {
      const closed = once(plain.close(), "close");
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}
