import { createPublicKey, generateKeyPairSync, type KeyPairKeyObjectResult, sign, verify } from "node:crypto";
import { ml_dsa65 } from "@noble/post-quantum/ml-dsa.js";
import { asBuffer, utf8 } from "./bytes.ts";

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

let native: boolean | undefined;

/** Uses Node's own ML-DSA where it has one, which is twice as fast as noble's. */
export function verifySignature(
  publicKey: Uint8Array,
  purpose: Purpose,
  message: Uint8Array,
  signature: Uint8Array,
): boolean {
  if (publicKey.length !== publicKeyLength || signature.length !== signatureLength) return false;
  const context = contexts[purpose];
  native ??= nodeHonoursContexts();
  if (!native) return ml_dsa65.verify(signature, message, publicKey, { context });
  const jwk = { kty: "AKP", alg: "ML-DSA-65", pub: asBuffer(publicKey).toString("base64url") };
  const options = { key: createPublicKey({ format: "jwk", key: jwk }), context };
  return verify(null, message, options, signature);
}

/** Contexts came to Node later than ML-DSA, and it ignores an option that it does not know. So we try one. */
function nodeHonoursContexts(): boolean {
  try {
    const keys = (generateKeyPairSync as (type: string) => KeyPairKeyObjectResult)("ml-dsa-65");
    const message = new Uint8Array(1);
    const signing = { key: keys.privateKey, context: contexts.request };
    const signature = sign(null, message, signing);
    const verifiesAs = (purpose: Purpose): boolean => {
      const options = { key: keys.publicKey, context: contexts[purpose] };
      return verify(null, message, options, signature);
    };
    return verifiesAs("request") && !verifiesAs("cell");
  } catch {
    return false;
  }
}
