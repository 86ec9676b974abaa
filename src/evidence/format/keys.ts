import { createPublicKey, type KeyObject, verify } from "node:crypto";
import { ml_dsa65 } from "@noble/post-quantum/ml-dsa.js";
import { equalBytes, sha256, utf8 } from "../../protocol/bytes.ts";
import { type Cbor, decodeCbor, encodeCbor } from "../../protocol/cbor.ts";
import { publicKeyLength, signatureLength } from "../../protocol/signature.ts";
import { EvidenceError } from "../errors.ts";
import { fromBase64url, toBase64url } from "./json.ts";

/** COSE algorithm identifiers. Records use ES256; receipts may use either. */
export const algorithms = { es256: -7, mlDsa65: -49 } as const;

const label = { type: 1, kid: 2, algorithm: 3, curve: -1, x: -2, y: -3, akpPublic: -1 } as const;
const keyType = { ec2: 2, akp: 7 } as const;
const p256 = 1;

export interface PublicKey {
  readonly algorithm: number;
  /** The COSE Key Thumbprint (RFC 9679) in base64url. It is the key's id wherever we choose one. */
  readonly thumbprint: string;
  /** The members of the COSE_Key that the thumbprint covers, in deterministic order. */
  readonly members: ReadonlyMap<number, Cbor>;
  verify(message: Uint8Array, signature: Uint8Array): boolean;
}

export interface Es256Key extends PublicKey {
  readonly object: KeyObject;
}

/** A private key, wherever it lives. */
export interface Signer<Key extends PublicKey = PublicKey> {
  readonly publicKey: Key;
  sign(message: Uint8Array): Uint8Array;
}

function describe(algorithm: number, entries: [number, Cbor][]): Omit<PublicKey, "verify"> {
  const members = new Map(entries);
  return { algorithm, members, thumbprint: toBase64url(sha256(encodeCbor(members))) };
}

export function es256Key(object: KeyObject): Es256Key {
  if (object.asymmetricKeyDetails?.namedCurve !== "prime256v1") {
    const kind = object.asymmetricKeyDetails?.namedCurve ?? object.asymmetricKeyType;
    throw new EvidenceError("invalid_argument", `the key is ${kind}, and ES256 needs one on the curve P-256`);
  }
  const { x = "", y = "" } = object.export({ format: "jwk" });
  return {
    ...describe(algorithms.es256, [
      [label.type, keyType.ec2],
      [label.curve, p256],
      [label.x, fromBase64url(x)],
      [label.y, fromBase64url(y)],
    ]),
    object,
    verify: (message, signature) =>
      signature.length === 64 && verify("sha256", message, { key: object, dsaEncoding: "ieee-p1363" }, signature),
  };
}

export function isEs256(key: PublicKey): key is Es256Key {
  return key.algorithm === algorithms.es256;
}

export function es256KeyAt(x: Uint8Array, y: Uint8Array): Es256Key {
  const key = { kty: "EC", crv: "P-256", x: toBase64url(x), y: toBase64url(y) };
  return es256Key(importKey({ key, format: "jwk" }, "the point is not on the curve P-256"));
}

export function mlDsaKey(bytes: Uint8Array): PublicKey {
  return {
    ...describe(algorithms.mlDsa65, [
      [label.type, keyType.akp],
      [label.algorithm, algorithms.mlDsa65],
      [label.akpPublic, bytes],
    ]),
    verify: (message, signature) => signature.length === signatureLength && ml_dsa65.verify(signature, message, bytes),
  };
}

function importKey(input: Parameters<typeof createPublicKey>[0], fault: string): KeyObject {
  try {
    return createPublicKey(input);
  } catch (cause) {
    throw new EvidenceError("malformed", fault, { cause });
  }
}

/** Reads a PEM public key or certificate of any algorithm. */
export function parsePem(pem: string, name: string): KeyObject {
  if (pem.includes("PRIVATE KEY-----")) {
    throw new EvidenceError("invalid_argument", `${name} is a private key; give its public half`);
  }
  return importKey(pem.replace(/^[ \t]+/gm, ""), `${name} is not a PEM public key or certificate`);
}

export function toPem(key: Es256Key): string {
  return key.object.export({ type: "spki", format: "pem" }).toString();
}

export function toCoseKey(key: PublicKey): Cbor {
  const head: [number, Cbor][] = [
    [label.type, key.members.get(label.type) ?? null],
    [label.kid, utf8(key.thumbprint)],
    [label.algorithm, key.algorithm],
  ];
  return new Map([...head, ...key.members]);
}

export function fromCoseKey(item: unknown): PublicKey {
  const get = (key: number): unknown => (item instanceof Map ? item.get(key) : undefined);
  const [x, y, bytes] = [get(label.x), get(label.y), get(label.akpPublic)];
  if (get(label.type) === keyType.ec2 && get(label.curve) === p256) {
    if (x instanceof Uint8Array && y instanceof Uint8Array) return es256KeyAt(x, y);
  } else if (get(label.type) === keyType.akp && get(label.algorithm) === algorithms.mlDsa65) {
    if (bytes instanceof Uint8Array && bytes.length === publicKeyLength) return mlDsaKey(bytes);
  }
  throw new EvidenceError("malformed", "a COSE key must be for ES256 or ML-DSA-65");
}

/** A key as JSON carries it: a COSE_Key in base64url. */
export function packKey(key: PublicKey): string {
  return toBase64url(encodeCbor(toCoseKey(key)));
}

export function unpackKey(text: string): PublicKey {
  return fromCoseKey(decodeCbor(fromBase64url(text)));
}

/** The key that a `kid` of ours names. */
export function keyNamed(keys: readonly PublicKey[], kid: Uint8Array): PublicKey | undefined {
  return keys.find((key) => equalBytes(utf8(key.thumbprint), kid));
}

/** When a key made at `createdAtMs` turns 12 months old (draft, 3.1). */
export function keyExpiry(createdAtMs: number): number {
  const date = new Date(createdAtMs);
  return date.setUTCFullYear(date.getUTCFullYear() + 1);
}
