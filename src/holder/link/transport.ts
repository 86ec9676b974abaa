import { exchange, type HttpRequest, type HttpResponse } from "../../http/client.ts";
import { isLoopback } from "../../http/loopback.ts";
import { fromUtf8 } from "../../protocol/bytes.ts";
import { hasCode, isErrorCode, messageOf, SaihmError } from "../../protocol/errors.ts";
import { maxAnswerBytes, type Refusal } from "../../protocol/messages.ts";

/** Longer than an operator waits for an anchor, and shorter than MCP hosts wait for a tool. */
const timeoutMs = 50_000;

/** Faults that strike before any byte of a request is sent. */
const neverConnected = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "EHOSTUNREACH", "ENETUNREACH"];

/**
 * Asks the operator, and gives the body of its answer or throws its refusal. Every request may be repeated safely,
 * so one that meets a dropped connection is. A write that may have arrived fails as `outcome_unknown`.
 */
export async function ask(
  operatorUrl: string,
  path: string,
  { writes = false, ...request }: Partial<HttpRequest> & { writes?: boolean } = {},
): Promise<Uint8Array> {
  for (let attempt = 1; ; attempt++) {
    let response: HttpResponse;
    try {
      response = await exchange(operatorUrl + path, { timeoutMs, maxBytes: maxAnswerBytes, ...request });
    } catch (cause) {
      if (attempt < 3 && hasCode(cause, "ECONNRESET", "EPIPE")) continue;
      throw noAnswer(operatorUrl, cause, writes && (attempt > 1 || !hasCode(cause, ...neverConnected)));
    }
    if (response.status === 200) return response.body;
    throw refusalIn(response) ?? strangeAnswer(operatorUrl, response, writes);
  }
}

/** Runs a decoder over an answer. What does not decode is the operator's fault, not the caller's. */
export function decodeAnswer<T>(decode: () => T): T {
  try {
    return decode();
  } catch (cause) {
    throw new SaihmError("operator_misbehaved", `the operator's answer cannot be used: ${messageOf(cause)}`, { cause });
  }
}

function noAnswer(operatorUrl: string, cause: unknown, mayHaveArrived: boolean): SaihmError {
  const { origin, hostname } = new URL(operatorUrl);
  const reason = hasCode(cause, "ABORT_ERR") ? "it timed out" : ((cause as { code?: string }).code ?? messageOf(cause));
  if (mayHaveArrived) {
    const message = `the operator at ${origin} did not answer (${reason}). The request may still land; repeating the call is safe and makes no duplicate`;
    return new SaihmError("outcome_unknown", message, { cause });
  }
  const cure = isLoopback(hostname) ? "start one with `saihm up`, or set" : "check the network and";
  return new SaihmError(
    "operator_unreachable",
    `no operator answers at ${origin} (${reason}); ${cure} SAIHM_OPERATOR_URL`,
    { cause },
  );
}

function refusalIn({ body }: HttpResponse): SaihmError | undefined {
  let refusal: Partial<Refusal> | null;
  try {
    refusal = JSON.parse(fromUtf8(body) ?? "");
  } catch {
    return undefined;
  }
  if (typeof refusal?.error !== "string" || !isErrorCode(refusal.error)) return undefined;
  const retryAfter = typeof refusal.retryAfter === "number" ? refusal.retryAfter : undefined;
  return new SaihmError(refusal.error, String(refusal.message).slice(0, 500), { retryAfter });
}

/** An answer from something other than an operator: a proxy, or the wrong server. */
function strangeAnswer(operatorUrl: string, { status }: HttpResponse, writes: boolean): SaihmError {
  if (status >= 500) return noAnswer(operatorUrl, new Error(`HTTP ${status}`), writes);
  const what = status >= 300 && status < 400 ? "a redirect, which is never followed" : `HTTP ${status}`;
  const message = `${new URL(operatorUrl).origin} answered with ${what}; check that SAIHM_OPERATOR_URL names an operator`;
  return new SaihmError("operator_misbehaved", message);
}
