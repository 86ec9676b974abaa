import { STATUS_CODES } from "node:http";
import { asBuffer } from "../../protocol/bytes.ts";
import { CodedError, messageOf } from "../../protocol/errors.ts";
import type { Logger } from "../../system/log.ts";
import { Rejection } from "../errors.ts";
import { mediaTypes, type Problem, problemFormat, rejectionProblem } from "../format/problem.ts";

const statusOf: Record<string, number> = {
  invalid_argument: 400,
  malformed: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  limit_exceeded: 413,
};

const headersOf: Record<number, Record<string, string>> = {
  401: { "www-authenticate": "Bearer" },
  // The rest of the body is still unread.
  413: { connection: "close" },
};

export function respond(type: string, body: Uint8Array, status = 200, headers: Record<string, string> = {}): Response {
  return new Response(asBuffer(body), { status, headers: { "content-type": type, ...headers } });
}

export function problem(status: number, detail: string, headers?: Record<string, string>): Response {
  return problemResponse(status, { title: STATUS_CODES[status] ?? "Error", detail }, headers);
}

function problemResponse(status: number, body: Problem, headers?: Record<string, string>): Response {
  return respond(mediaTypes.problem, problemFormat.encode(body), status, headers);
}

/** Tells the caller what was theirs to get right, and keeps our own faults for the log. */
export function failure(error: unknown, log: Logger): Response {
  if (error instanceof Rejection) return problemResponse(400, rejectionProblem(error));
  const status = error instanceof CodedError ? statusOf[error.code] : undefined;
  if (status) return problem(status, messageOf(error), headersOf[status]);
  log.error({ err: error }, "a request failed");
  return problem(503, "the custodian cannot serve this now; the same request is safe to send again", {
    "retry-after": "1",
  });
}
