import {
  Client,
  type ClientDuplexStream,
  connectivityState,
  status as grpcStatus,
  Metadata,
  type ServiceError,
} from "@grpc/grpc-js";
import { messageOf } from "../../protocol/errors.ts";
import { SassError } from "../errors.ts";
import { channelOptions, exporterOf, fromStatus, headers, service } from "../transport/grpc.ts";
import type { Exporter } from "../wire/handshake.ts";
import { type Method, parseMessage, type Received, type Sent } from "../wire/messages.ts";
import { OneConnection } from "./credentials.ts";
import type { Profile } from "./profile.ts";

export type Requests<M extends Method> = Iterable<Sent<M, "request">> | AsyncIterable<Sent<M, "request">>;

type Stream = ClientDuplexStream<object, object>;

const connectMs = 30_000;
const { READY, TRANSIENT_FAILURE } = connectivityState;

/** One TLS connection to a daemon. Once it is lost, every call on it fails with `daemon_unreachable`. */
export class Connection {
  readonly #address: string;
  readonly #credentials: OneConnection;
  readonly #client: Client;

  static async open(profile: Profile): Promise<Connection> {
    const connection = new Connection(profile);
    try {
      await connection.#ready();
      return connection;
    } catch (error) {
      connection.close();
      throw connection.#unreachable(connection.#credentials.socket?.errored ?? error);
    }
  }

  private constructor(profile: Profile) {
    this.#address = profile.address;
    this.#credentials = new OneConnection(profile);
    this.#client = new Client(profile.address, this.#credentials, {
      ...channelOptions,
      // Half the ring buffer, so that what is lost with a connection can be sent again.
      "grpc-node.flow_control_window": 512 * 1024,
      "grpc.enable_http_proxy": 0,
      "grpc.enable_retries": 0,
      "grpc.service_config_disable_resolution": 1,
    });
  }

  get open(): boolean {
    return this.#credentials.socket?.destroyed === false;
  }

  get exporter(): Exporter {
    const { socket } = this.#credentials;
    if (!socket || socket.destroyed) throw this.#unreachable("the connection was lost");
    return exporterOf(socket);
  }

  /** Makes one call. A defence in place of an answer is thrown, rather than waited out or taken for a result. */
  async *call<M extends Method>(
    method: M,
    requests: Requests<M>,
    sessionId = "",
  ): AsyncGenerator<Received<M, "response">> {
    if (!this.open) throw this.#unreachable("the connection was lost");
    const { path, requestSerialize, responseDeserialize } = service[method];
    const metadata = new Metadata();
    if (sessionId) metadata.set(headers.session, sessionId);
    const stream = this.#client.makeBidiStreamRequest(path, requestSerialize, responseDeserialize, metadata);
    let failure: unknown;
    const fail = (error: unknown): void => {
      failure ??= error;
      stream.cancel();
    };
    stream
      .on("error", () => {})
      .once("metadata", (received: Metadata) => {
        const defence = defenceIn(received);
        if (defence) fail(defence);
      });
    send(stream, requests).catch(fail);
    try {
      for await (const message of stream) {
        if (failure) break;
        yield parseMessage(method, "response", message);
      }
    } catch (error) {
      failure ??= error instanceof SassError ? error : this.#errorOf(error as ServiceError);
    } finally {
      stream.cancel();
    }
    if (failure) throw failure;
  }

  close(): void {
    this.#client.close();
    this.#credentials.socket?.destroy();
  }

  /** Unlike `waitForReady`, this gives up at the first failure. */
  async #ready(): Promise<void> {
    const channel = this.#client.getChannel();
    const deadline = Date.now() + connectMs;
    for (let state = channel.getConnectivityState(true); state !== READY; state = channel.getConnectivityState(false)) {
      if (state === TRANSIENT_FAILURE) throw new Error("nothing listens there, or it does not admit this machine");
      await new Promise<void>((resolve, reject) =>
        channel.watchConnectivityState(state, deadline, (error) => (error ? reject(error) : resolve())),
      );
    }
  }

  #errorOf(status: ServiceError): SassError {
    const known = fromStatus(status);
    if (known) return known;
    if (status.code === grpcStatus.RESOURCE_EXHAUSTED) return new SassError("invalid_request", status.details);
    return this.#unreachable(status.details);
  }

  #unreachable(cause: unknown): SassError {
    const message = `no answer from ${this.#address} (${messageOf(cause)}); check that "saihm sass serve" runs there`;
    return new SassError("daemon_unreachable", message, { cause });
  }
}

async function send(stream: Stream, requests: Iterable<object> | AsyncIterable<object>): Promise<void> {
  let wake = (): void => {};
  let over = false;
  stream.once("status", () => {
    over = true;
    wake();
  });
  for await (const request of requests) {
    if (over) return;
    await new Promise<unknown>((sent) => {
      wake = () => sent(undefined);
      stream.write(request, sent);
    });
  }
  stream.end();
}

function defenceIn(metadata: Metadata): SassError | undefined {
  const [response, reason, detail] = [headers.response, headers.reason, headers.detail].map((name) =>
    metadata.get(name)[0]?.toString(),
  );
  const cure = "nothing was run, and only the daemon's policy can allow it";
  if (response === "R4") return new SassError("response_vi_swap_engaged", `${detail}; ${cure}`);
  if (response !== "R5") return undefined;
  if (reason === "decoy" || reason === "unauthenticated") {
    return new SassError("unauthenticated", "the daemon does not know this session; connect again");
  }
  return new SassError("response_tarpit_engaged", `${detail ?? "the challenge was failed"}; ${cure}`);
}
