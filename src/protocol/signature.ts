import { ml_dsa65 } from "@noble/post-quantum/ml-dsa.js";
import { utf8 } from "./bytes.ts";

/** ML-DSA-65 sizes, from table 2 of FIPS 204. */
export const publicKeyLength = 1952;
export const signatureLength = 3309;

/** FIPS 204 context strings: a signature made for one purpose verifies for no other. */
export const contexts = {
  /** The draft signs cells with the empty context. */
  cell: utf8(""),
  request: utf8("SAIHM-REQUEST-v1"),
  keyRecord: utf8("SAIHM-KEY-RECORD-v1"),
} as const;

export type Purpose = keyof typeof contexts;

export function verifySignature(
  publicKey: Uint8Array,
  purpose: Purpose,
  message: Uint8Array,
  signature: Uint8Array,
): boolean {
  if (publicKey.length !== publicKeyLength || signature.length !== signatureLength) return false;
  return ml_dsa65.verify(signature, message, publicKey, { context: contexts[purpose] });
}
