import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject, randomBytes, sign } from "node:crypto";
import { existsSync } from "node:fs";
import { ml_dsa65 } from "@noble/post-quantum/ml-dsa.js";
import { hasCode } from "../../protocol/errors.ts";
import { writeFileDurably } from "../../system/files.ts";
import { readUserFile, readUserText } from "../../system/user-files.ts";
import { EvidenceError } from "../errors.ts";
import { writingTo } from "../files.ts";
import { type Es256Key, es256Key, mlDsaKey, type Signer } from "../format/keys.ts";

export type Es256Signer = Signer<Es256Key>;

export function isTokenUri(location: string): boolean {
  return location.startsWith("pkcs11:");
}

export function es256Signer(key: KeyObject): Es256Signer {
  return {
    publicKey: es256Key(createPublicKey(key)),
    sign: (message) => sign("sha256", message, { key, dsaEncoding: "ieee-p1363" }),
  };
}

export function newPrivatePem(): string {
  return generateKeyPairSync("ec", {
    namedCurve: "P-256",
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
    publicKeyEncoding: { type: "spki", format: "pem" },
  }).privateKey;
}

/** Opens the key at a `pkcs11:` URI or in a PEM file. With `create`, one that is missing is generated there. */
export async function openSigner(location: string, { create = false } = {}): Promise<Es256Signer> {
  if (isTokenUri(location)) return (await import("./pkcs11.ts")).openTokenSigner(location, create);
  if (create) createOnce(location, newPrivatePem);
  const pem = readUserText(location);
  let key: KeyObject;
  try {
    key = createPrivateKey(pem);
  } catch (cause) {
    throw new EvidenceError("key_unavailable", `${location} is not an unencrypted PEM private key`, { cause });
  }
  return es256Signer(key);
}

/** Opens the ML-DSA-65 key whose 32-byte seed is in a file, which is generated if it is missing. */
export function openPostQuantumSigner(path: string): Signer {
  createOnce(path, () => randomBytes(32));
  const seed = readUserFile(path);
  if (seed.length !== 32) throw new EvidenceError("key_unavailable", `${path} is not a seed of 32 bytes`);
  const { publicKey, secretKey } = ml_dsa65.keygen(seed);
  return { publicKey: mlDsaKey(publicKey), sign: (message) => ml_dsa65.sign(message, secretKey) };
}

/** Of several processes that start together, one writes the file and all read the same key. */
function createOnce(path: string, generate: () => string | Uint8Array): void {
  if (existsSync(path)) return;
  writingTo(path, () => {
    try {
      writeFileDurably(path, generate(), { exclusive: true });
    } catch (error) {
      if (!hasCode(error, "EEXIST")) throw error;
    }
  });
}
