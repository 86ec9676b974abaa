import { readFileSync } from "node:fs";
import type { Hex } from "viem";
import { SaihmError } from "../protocol/errors.ts";
import { userPath } from "../system/files.ts";

/** The order of secp256k1. A private key is below it. */
const curveOrder = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;

/** Reads an account's private key, with or without `0x`. `source` names where it came from; the text is never shown. */
export function parsePrivateKey(text: string, source: string): Hex {
  const digits = /^(?:0x)?([0-9a-f]{64})$/.exec(text.trim().toLowerCase())?.[1];
  const key: Hex = `0x${digits ?? 0}`;
  if (BigInt(key) > 0n && BigInt(key) < curveOrder) return key;
  throw new SaihmError("invalid_argument", `${source} must hold a private key of 64 hex digits, and nothing else`);
}

export function readKeyFile(path: string): Hex {
  // Neither message has the path, since people paste the key itself in its place.
  let text: string;
  try {
    text = readFileSync(userPath(path), "utf8");
  } catch (error) {
    const reason = (error as NodeJS.ErrnoException).code;
    throw new SaihmError(
      "invalid_argument",
      `cannot read the key file (${reason}); give the path of a file with the key`,
    );
  }
  return parsePrivateKey(text, "the key file");
}
