import type { Hex } from "viem";
import { SaihmError } from "../protocol/errors.ts";
import { readUserText } from "../system/user-files.ts";

/** The order of secp256k1. A private key is below it. */
const curveOrder = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;

/** Reads an account's private key, with or without `0x`. `source` names where it came from; the text is never shown. */
export function parsePrivateKey(text: string, source: string): Hex {
  const digits = /^(?:0x)?([0-9a-f]{64})$/.exec(text.trim().toLowerCase())?.[1];
  const key: Hex = `0x${digits ?? 0}`;
  if (BigInt(key) > 0n && BigInt(key) < curveOrder) return key;
  throw new SaihmError("invalid_argument", `${source} must hold a private key of 64 hex digits, and nothing else`);
}

/** No message has the path, since people paste the key itself in its place. */
export function readKeyFile(path: string): Hex {
  return parsePrivateKey(readUserText(path, { name: "the key file" }), "the key file");
}
