import http, { type IncomingHttpHeaders } from "node:http";
import https from "node:https";
import { SaihmError } from "../protocol/errors.ts";
import { readBody } from "./body.ts";

export interface HttpRequest {
  method?: "GET" | "POST";
  headers?: Record<string, string>;
  body?: Uint8Array | string;
  /** For the whole exchange. */
  timeoutMs: number;
  /** The largest answer that is read. */
  maxBytes: number;
}

export interface HttpResponse {
  status: number;
  headers: IncomingHttpHeaders;
  body: Uint8Array;
}

/** Checks a service's address as a user gave it, and drops any final slash. */
export function serviceUrl(input: string, name: string): string {
  const url = URL.canParse(input.trim()) ? new URL(input.trim()) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") {
    throw new SaihmError("invalid_argument", `${name} must be an http:// or https:// URL`);
  }
  return url.href.replace(/\/+$/, "");
}

/**
 * One HTTP exchange on a kept-alive connection. A redirect comes back as the answer and is never followed.
 * Network faults reject with Node's own error, and a timeout with the code `ABORT_ERR`.
 */
export async function exchange(url: string, request: HttpRequest): Promise<HttpResponse> {
  const { method = request.body === undefined ? "GET" : "POST", headers } = request;
  const outgoing = (url.startsWith("https:") ? https : http).request(url, { method, headers });
  // `AbortSignal.timeout` cannot be cancelled: every exchange would stay in memory, and then build an error.
  let deadline: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve, reject) => {
      deadline = setTimeout(() => reject(timedOut(request.timeoutMs)), request.timeoutMs);
      outgoing.on("error", reject).end(request.body);
      outgoing.once("response", (incoming) => {
        const { statusCode: status = 0, headers } = incoming;
        readBody(incoming, request.maxBytes).then((body) => resolve({ status, headers, body }), reject);
      });
    });
  } catch (error) {
    outgoing.destroy();
    throw error;
  } finally {
    clearTimeout(deadline);
  }
}

function timedOut(timeoutMs: number): Error {
  return Object.assign(new Error(`no answer within ${timeoutMs} ms`), { code: "ABORT_ERR" });
}
