import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { readBody } from "../../http/body.ts";
import { isLoopback } from "../../http/loopback.ts";
import { type HttpServer, serve } from "../../http/serve.ts";
import { hasCode, messageOf } from "../../protocol/errors.ts";
import { dispatch, isPaged, type Methods, RpcError, rpcCode } from "./json-rpc.ts";

type Id = string | number | null;
type Answer = { jsonrpc: "2.0"; id: Id; result?: unknown; error?: { code: number; message: string; data?: unknown } };

const maxBodyBytes = 4 << 20;
const json = { "content-type": "application/json" };

/** Serves JSON-RPC on loopback to programs, and never to web pages. The calls of a batch run in order. */
export function serveRpc(methods: Methods, port: number): Promise<HttpServer> {
  return serve(
    async (_request, { incoming, outgoing }) => {
      await respond(methods, incoming as IncomingMessage, outgoing as ServerResponse);
      return RESPONSE_ALREADY_SENT;
    },
    { port },
  );
}

async function respond(methods: Methods, incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
  const refuse = (status: number, code: number, message: string): void => {
    const answer = JSON.stringify(refusal(null, new RpcError(code, message)));
    outgoing.writeHead(status, { ...json, connection: "close" }).end(answer);
  };
  if (isFromWebPage(incoming)) {
    return refuse(403, rpcCode.invalidRequest, "this chain answers programs on its own machine, not web pages");
  }
  if (incoming.method !== "POST") return refuse(405, rpcCode.invalidRequest, "send JSON-RPC by POST");

  let request: unknown;
  try {
    request = JSON.parse(new TextDecoder().decode(await readBody(incoming, maxBodyBytes)));
  } catch (error) {
    if (hasCode(error, "limit_exceeded")) return refuse(413, rpcCode.invalidRequest, messageOf(error));
    return refuse(400, rpcCode.unparsable, "the body is not JSON");
  }

  if (Array.isArray(request) && request.length > 0) return stream(batchText(methods, request), outgoing);
  const answer = await run(methods, request);
  if (isPaged(answer.result)) return stream(answerText(answer), outgoing);
  outgoing.setHeader("content-type", json["content-type"]).end(JSON.stringify(answer));
}

/** Browsers name the page in `Origin`. A page that has rebound its own name to loopback still shows in `Host`. */
function isFromWebPage({ headers }: IncomingMessage): boolean {
  return headers.origin !== undefined || !isLoopback((headers.host ?? "").replace(/:\d+$/, "").toLowerCase());
}

async function run(methods: Methods, request: unknown): Promise<Answer> {
  const { id: given, method, params } = (request ?? {}) as Record<string, unknown>;
  const id = typeof given === "string" || typeof given === "number" ? given : null;
  try {
    return { jsonrpc: "2.0", id, result: await dispatch(methods, method, params) };
  } catch (error) {
    return refusal(id, error as RpcError);
  }
}

function refusal(id: Id, { code, message, data }: RpcError): Answer {
  return { jsonrpc: "2.0", id, error: { code, message, data } };
}

/** A failure part-way cuts the connection, so that a short answer is never taken for a whole one. */
function stream(text: AsyncIterable<string>, outgoing: ServerResponse): Promise<void> {
  return pipeline(text, outgoing.writeHead(200, json)).catch(() => {});
}

async function* batchText(methods: Methods, requests: unknown[]): AsyncIterable<string> {
  for (const [index, request] of requests.entries()) {
    yield index === 0 ? "[" : ",";
    yield* answerText(await run(methods, request));
  }
  yield "]";
}

async function* answerText(answer: Answer): AsyncIterable<string> {
  if (!isPaged(answer.result)) return yield JSON.stringify(answer);
  yield `{"jsonrpc":"2.0","id":${JSON.stringify(answer.id)},"result":[`;
  let separator = "";
  for await (const page of answer.result) {
    if (page.length === 0) continue;
    yield `${separator}${JSON.stringify(page).slice(1, -1)}`;
    separator = ",";
  }
  yield "]}";
}
