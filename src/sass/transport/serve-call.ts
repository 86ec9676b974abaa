import type { ServerHttp2Stream } from "node:http2";
import { Metadata, type ServerDuplexStream } from "@grpc/grpc-js";
import { be32, concat } from "../../protocol/bytes.ts";
import type { Peer } from "../daemon/call.ts";
import type { Core } from "../daemon/core.ts";
import { SassError } from "../errors.ts";
import type { Decision } from "../policy/decide.ts";
import type { Method } from "../wire/messages.ts";
import { headers, service, toStatus } from "./grpc.ts";

/** What grpc-js does not tell a handler about its call. */
export interface Origin {
  peer: Peer;
  stream: ServerHttp2Stream;
  sessionId: string | undefined;
}

type GrpcCall = ServerDuplexStream<object, object>;

/** Time for a last status to leave before its connection is cut. */
const partingMs = 100;

const frames = new WeakMap<object, Partial<Record<Method, Uint8Array>>>();

/** Runs one call through the core. A reply is asked for only when the one before has left, so none pile up. */
export async function serveCall(core: Core, method: Method, grpc: GrpcCall, origin: Origin): Promise<void> {
  const { peer, stream, sessionId } = origin;
  const gone = new AbortController();
  let wake = (): void => {};
  stream.once("close", () => {
    gone.abort("closed");
    wake();
  });
  const announce = (decision: Decision): void => grpc.sendMetadata(metadataOf(decision));
  const requests = grpc.iterator({ destroyOnReturn: false });
  try {
    for await (const reply of core.handle(method, requests, { peer, sessionId, signal: gone.signal, announce })) {
      if (gone.signal.aborted) return;
      // Nothing follows an exit code, which can so leave in one packet with the status.
      if ("exit_code" in reply) {
        grpc.write(reply);
        continue;
      }
      await new Promise<unknown>((sent) => {
        wake = () => sent(undefined);
        if (Object.isFrozen(reply)) stream.write(frameOf(method, reply), sent);
        else grpc.write(reply, sent);
      });
      if (gone.signal.aborted) return;
    }
    grpc.end();
  } catch (error) {
    const failure = error instanceof SassError ? error : new SassError("internal", "the daemon failed");
    grpc.emit("error", toStatus(failure));
    if (failure.code === "decompression_limit_exceeded") setTimeout(peer.drop, partingMs);
  }
}

/** The detail lets an honest client tell its user why. A model reads the output, and never sees it. */
function metadataOf({ response, reason, detail }: Decision): Metadata {
  const metadata = new Metadata();
  metadata.set(headers.response, response);
  metadata.set(headers.reason, reason);
  if (detail) metadata.set(headers.detail, Buffer.from(detail));
  return metadata;
}

/** grpc-js copies each message twice. The tarpit's is framed once and written as it is, so that it allocates nothing. */
function frameOf(method: Method, message: object): Uint8Array {
  const known = frames.get(message) ?? {};
  frames.set(message, known);
  if (!known[method]) {
    const body = service[method].responseSerialize(message);
    known[method] = concat(Uint8Array.of(0), be32(body.length), body);
  }
  return known[method];
}
