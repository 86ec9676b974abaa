import http, { type IncomingHttpHeaders, type IncomingMessage } from "node:http";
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
  const signal = AbortSignal.timeout(request.timeoutMs);
  const outgoing = (url.startsWith("https:") ? https : http).request(url, { method, headers, signal });
  const incoming = await new Promise<IncomingMessage>((resolve, reject) => {
    outgoing.once("response", resolve).on("error", reject).end(request.body);
  });
  try {
    return {
      status: incoming.statusCode ?? 0,
      headers: incoming.headers,
      body: await readBody(incoming, request.maxBytes),
    };
  } catch (error) {
    outgoing.destroy();
    throw error;
  }
}
