import type { Hex } from "viem";
import { fromHex, toHex } from "../protocol/bytes.ts";
import type { Id } from "../protocol/ids.ts";

// The protocol writes ids as bare hex and keeps bytes as bytes. The EVM world writes both with `0x`.

export function hexOf(value: Id | Uint8Array): Hex {
  return `0x${typeof value === "string" ? value : toHex(value)}`;
}

export function idOf<T extends Id>(hex: Hex): T {
  return hex.slice(2) as T;
}

export function bytesOf(hex: Hex): Uint8Array {
  return fromHex(hex.slice(2));
}
