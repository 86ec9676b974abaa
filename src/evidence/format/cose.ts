import { type Cbor, type CborProfile, decodeCbor, encodeCbor, Tag } from "../../protocol/cbor.ts";
import { EvidenceError } from "../errors.ts";
import type { PublicKey, Signer } from "./keys.ts";

/** Header labels, from RFC 9052, 9360 and 9597, COSE Receipts and the SCITT architecture. */
export const labels = {
  algorithm: 1,
  critical: 2,
  contentType: 3,
  kid: 4,
  claims: 15,
  x5chain: 33,
  x5t: 34,
  receipts: 394,
  dataStructure: 395,
  proofs: 396,
} as const;

/** CWT claim keys (RFC 8392). */
export const claimKeys = { issuer: 1, subject: 2, issuedAt: 6 } as const;

export type Header = ReadonlyMap<Cbor, Cbor>;

/** A COSE_Sign1 message (RFC 9052, section 4.2). */
export interface Sign1 {
  /** The protected header as it was signed. It is never encoded again. */
  readonly protectedBytes: Uint8Array;
  readonly protected: Header;
  readonly unprotected: Header;
  /** Null when it is detached. */
  readonly payload: Uint8Array | null;
  readonly signature: Uint8Array;
}

const sign1Tag = 18;
const nothing = new Uint8Array(0);
// A float could pass for the integer of the same value, so none is let in.
const profile: CborProfile = { tags: [sign1Tag] };

function refuse(reason: string): never {
  throw new EvidenceError("malformed", `not a COSE_Sign1: ${reason}`);
}

/** Reads a message, with its tag or without. */
export function decodeSign1(bytes: Uint8Array): Sign1 {
  const item = decodeCbor(bytes, profile);
  const parts: unknown = item instanceof Tag ? item.value : item;
  if (!Array.isArray(parts) || parts.length !== 4) refuse("it must be an array of four items");
  const [protectedBytes, unprotected, payload, signature] = parts as unknown[];
  if (!(protectedBytes instanceof Uint8Array)) refuse("the protected header must be a byte string");
  if (!(unprotected instanceof Map)) refuse("the unprotected header must be a map");
  if (payload !== null && !(payload instanceof Uint8Array)) refuse("the payload must be a byte string or null");
  if (!(signature instanceof Uint8Array)) refuse("the signature must be a byte string");

  const header = protectedBytes.length === 0 ? new Map() : decodeCbor(protectedBytes, profile);
  if (!(header instanceof Map)) refuse("the protected header must hold a map");
  for (const key of unprotected.keys()) if (header.has(key)) refuse(`label ${key} is in both headers`);
  return { protectedBytes, protected: header, unprotected, payload, signature };
}

export function encodeSign1({ protectedBytes, unprotected, payload, signature }: Sign1): Uint8Array {
  return encodeCbor(new Tag([protectedBytes, unprotected, payload, signature], sign1Tag));
}

/** The message with an empty unprotected header: the form that a log holds and a receipt covers. */
export function encodeBare(message: Sign1): Uint8Array {
  return encodeSign1({ ...message, unprotected: new Map() });
}

function toBeSigned(protectedBytes: Uint8Array, external: Uint8Array, payload: Uint8Array): Uint8Array {
  return encodeCbor(["Signature1", protectedBytes, external, payload]);
}

/** Signs `payload` under the signer's algorithm followed by the entries of `header`. */
export function signSign1(signer: Signer, header: Header, payload: Uint8Array): Sign1 {
  const full: Header = new Map([[labels.algorithm, signer.publicKey.algorithm], ...header]);
  const protectedBytes = encodeCbor(full);
  const signature = signer.sign(toBeSigned(protectedBytes, nothing, payload));
  return { protectedBytes, protected: full, unprotected: new Map(), payload, signature };
}

/** Whether `key` signed the message. Put a detached payload back first. */
export function verifySign1(message: Sign1, key: PublicKey, external: Uint8Array = nothing): boolean {
  const algorithm = message.protected.get(labels.algorithm) ?? message.unprotected.get(labels.algorithm);
  if (algorithm !== key.algorithm || message.payload === null) return false;
  // An empty map is signed as an empty string (RFC 9052, section 4.4).
  const protectedBytes = message.protected.size === 0 ? nothing : message.protectedBytes;
  return key.verify(toBeSigned(protectedBytes, external, message.payload), message.signature);
}
