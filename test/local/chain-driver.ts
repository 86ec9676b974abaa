import { concat, pad, toHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { callRpc } from "../../src/local/chain/json-rpc.ts";

export const account = privateKeyToAccount(pad("0x5a1"));

/** Given two words, stores the second in the slot that the first names, and logs both as topics. */
export const recorder = {
  address: "0x00000000000000000000000000000000000000cc",
  code: "0x602035600035818155600080a200",
} as const;

export const word = (value: number) => pad(toHex(value));

/** Calls a chain's JSON-RPC methods. */
export function caller(url: string) {
  // biome-ignore lint/suspicious/noExplicitAny: the tests look into whatever the chain answers
  return async (method: string, ...params: unknown[]): Promise<any> => (await callRpc(url, [{ method, params }]))[0];
}

export function signed(nonce: number, fields = {}) {
  const fees = { maxFeePerGas: 10n ** 10n, maxPriorityFeePerGas: 1n };
  return account.signTransaction({ chainId: 31_337, to: recorder.address, gas: 100_000n, nonce, ...fees, ...fields });
}

/** A transaction that has the recorder store `value` in `slot`. */
export function storing(nonce: number, slot: number, value: number, fields = {}) {
  return signed(nonce, { data: concat([word(slot), word(value)]), ...fields });
}
