import type { Hex } from "viem";
import { messageOf, SaihmError } from "../protocol/errors.ts";
import { userPath } from "../system/files.ts";
import { readShortText } from "./text-file.ts";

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
  let text: string;
  try {
    text = readShortText(userPath(path));
  } catch (error) {
    const message = `cannot read the key file: ${messageOf(error)}; give the path of a file with the key`;
    throw new SaihmError("invalid_argument", message);
  }
  return parsePrivateKey(text, "the key file");
}
