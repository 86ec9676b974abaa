// The daemon's end of the gRPC profile (section 4.2): it turns gRPC calls into the core's, and decides nothing.
import { randomUUID } from "node:crypto";
import type { Http2Server, IncomingHttpHeaders, ServerHttp2Stream } from "node:http2";
import type { TLSSocket } from "node:tls";
import { Server, ServerCredentials, type ServerDuplexStream } from "@grpc/grpc-js";
import type { Peer } from "../daemon/call.ts";
import type { Core } from "../daemon/core.ts";
import { SassError } from "../errors.ts";
import type { Policy } from "../policy/policy.ts";
import type { Layout } from "../setup/layout.ts";
import { type Method, methods } from "../wire/messages.ts";
import { channelOptions, exporterOf, headers, sassAlpn, service } from "./grpc.ts";
import { keyOf, type Listener, listen } from "./listener.ts";
import { type Origin, serveCall } from "./serve-call.ts";

/** Set by the daemon on every stream, over whatever the caller sent, to find the stream again in its handler. */
const originHeader = "x-sass-origin";
/** All that a call without a session may send. */
const strangerBytes = 64 * 1024;

export async function serveGrpc(core: Core, settings: Policy["listen"], layout: Layout): Promise<Listener> {
  const server = new Server({
    ...channelOptions,
    "grpc.max_concurrent_streams": 128,
    "grpc-node.flow_control_window": 1024 * 1024,
  });
  const peers = new Map<string, Peer>();
  const origins = new Map<string, Origin>();

  // On the wire every kind of call is a two-way stream, so one handler serves them all.
  for (const method of Object.keys(methods) as Method[]) {
    const { path, responseSerialize, requestDeserialize } = service[method];
    const handler = (call: ServerDuplexStream<object, object>): void => {
      const origin = origins.get(String(call.metadata.get(originHeader)[0]));
      if (origin) void serveCall(core, method, call, origin);
    };
    server.register(path, handler, responseSerialize, requestDeserialize, "bidi");
  }

  // TLS is done by the time a connection is injected.
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  http2ServerOf(server).prependListener("stream", (stream: ServerHttp2Stream, received: IncomingHttpHeaders) => {
    const socket = stream.session?.socket as TLSSocket | undefined;
    const peer = socket && peers.get(keyOf(socket));
    const id = randomUUID();
    received[originHeader] = id;
    if (!peer) return void stream.on("error", () => {}).destroy();
    const spoofed =
      /^application\/grpc\+saki\b/i.test(received["content-type"] ?? "") && socket.alpnProtocol !== sassAlpn;
    if (!core.connects(peer.address, !spoofed)) return peer.drop();
    const sessionId = received[headers.session]?.toString();
    if (!core.knows(sessionId, peer)) limitStranger(stream, received, () => core.refuse(peer));
    origins.set(id, { peer, stream, sessionId });
    stream.once("close", () => origins.delete(id));
  });

  const accept = (socket: TLSSocket): void => {
    const key = keyOf(socket);
    if (peers.has(key)) return void socket.destroy();
    const peer = peerOf(socket, settings.mutual_tls);
    peers.set(key, peer);
    socket.once("close", core.awaitLogin(peer)).once("close", () => peers.delete(key));
    injector.injectConnection(socket);
  };
  const listener = await listen(settings, layout, { connects: core.connects.bind(core), accept });
  return {
    address: listener.address,
    async close(): Promise<void> {
      await listener.close();
      server.forceShutdown();
    },
  };
}

/** grpc-js strips the content type before a handler sees it, and offers no hook. So this reaches for its server. */
function http2ServerOf(server: Server): Http2Server {
  const [found] = (server as unknown as { http2Servers?: Map<Http2Server, unknown> }).http2Servers?.keys() ?? [];
  if (!found) throw new SassError("internal", "this version of @grpc/grpc-js is not supported; install 1.14");
  return found;
}

function peerOf(socket: TLSSocket, mutual: boolean): Peer {
  return {
    address: socket.remoteAddress ?? "",
    identity: mutual ? String(socket.getPeerCertificate().subject?.CN) : undefined,
    exporter: exporterOf(socket),
    get open(): boolean {
      return !socket.destroyed;
    },
    drop: () => void socket.destroy(),
  };
}

/** Messages may be 50 MiB, which nobody unknown may make the daemon hold or inflate. */
function limitStranger(stream: ServerHttp2Stream, received: IncomingHttpHeaders, refuse: () => void): void {
  let left = strangerBytes;
  const compressed = (received["grpc-encoding"] ?? "identity") !== "identity";
  const count = (data: Buffer): void => {
    left -= data.length;
    if (left >= 0 && !compressed) return;
    stream.removeAllListeners("data");
    refuse();
  };
  stream.pause().on("data", count);
}
