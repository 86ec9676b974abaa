import type { Hex } from "viem";
import { exchange } from "../../http/client.ts";
import { messageOf } from "../../protocol/errors.ts";

/** A JSON-RPC refusal, ours or Anvil's. */
export class RpcError extends Error {
  readonly code: number;
  readonly data: unknown;

  constructor(code: number, message: string, data?: unknown) {
    super(message);
    this.code = code;
    this.data = data;
  }
}

/** JSON-RPC's own codes, then those of EIP-1474 and EIP-7966. */
export const rpcCode = {
  unparsable: -32_700,
  invalidRequest: -32_600,
  unknownMethod: -32_601,
  invalidParams: -32_602,
  internal: -32_603,
  notFound: -32_001,
  notMinedInTime: 4,
} as const;

export interface Call {
  method: string;
  params: unknown[];
}

/** Answers one method. A long list may be given as an async iterable of pages, which is sent as it is read. */
export type Method = (...params: unknown[]) => unknown;
export type Methods = Record<string, Method>;

/** Runs one call, and throws only `RpcError`. */
export async function dispatch(methods: Methods, method: unknown, params: unknown): Promise<unknown> {
  if (typeof method !== "string") throw new RpcError(rpcCode.invalidRequest, "a request must name a method");
  const answer = Object.hasOwn(methods, method) ? methods[method] : undefined;
  // Client libraries know geth's wording, and fall back on other methods when they see it.
  if (!answer) throw new RpcError(rpcCode.unknownMethod, `the method ${method} does not exist/is not available`);
  const list = params ?? [];
  if (!Array.isArray(list)) throw new RpcError(rpcCode.invalidParams, "params must be a list");
  try {
    return (await answer(...list)) ?? null;
  } catch (error) {
    throw error instanceof RpcError ? error : new RpcError(rpcCode.internal, messageOf(error));
  }
}

export function isPaged(result: unknown): result is AsyncIterable<unknown[]> {
  return typeof result === "object" && result !== null && Symbol.asyncIterator in result;
}

/** Sends calls as one batch, and gives their results in order. The first refusal among them is thrown. */
export async function callRpc(url: string, calls: Call[]): Promise<unknown[]> {
  const { body } = await exchange(url, {
    headers: { "content-type": "application/json" },
    body: JSON.stringify(calls.map((call, id) => ({ jsonrpc: "2.0", id, ...call }))),
    timeoutMs: 120_000,
    maxBytes: 256 << 20,
  });
  const answers: { result?: unknown; error?: RpcError }[] = [JSON.parse(new TextDecoder().decode(body))].flat();
  return answers.map(({ result, error }) => {
    if (error) throw new RpcError(error.code, error.message, error.data);
    return result;
  });
}

/** Reads a parameter that is a whole number: in hex as the standard has it, or plain as test tools send it. */
export function quantity(value: unknown, name: string): number {
  const number = typeof value === "string" && /^(0x[\da-f]+|\d+)$/i.test(value) ? Number(value) : value;
  if (typeof number === "number" && Number.isSafeInteger(number) && number >= 0) return number;
  throw new RpcError(rpcCode.invalidParams, `${name} must be a whole number that is not negative`);
}

/** Reads a parameter that is so many bytes in hex, and gives it in lower case. */
export function hexBytes(value: unknown, bytes: number, name: string): Hex {
  if (typeof value === "string" && value.length === 2 + bytes * 2 && /^0x[\da-f]*$/i.test(value)) {
    return value.toLowerCase() as Hex;
  }
  throw new RpcError(rpcCode.invalidParams, `${name} must be 0x and ${bytes * 2} hex digits`);
}
