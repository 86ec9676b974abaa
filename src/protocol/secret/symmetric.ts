import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { concat } from "../bytes.ts";

export const keyLength = 32;
export const ivLength = 12;
const tagLength = 16;
const nothing = new Uint8Array();

/** HKDF-SHA-256 (RFC 5869). */
export function hkdf(salt: Uint8Array, ikm: Uint8Array, info: Uint8Array, length: number = keyLength): Uint8Array {
  return new Uint8Array(hkdfSync("sha256", ikm, salt, info, length));
}

/** AES-256-GCM, with the tag after the ciphertext. */
export function encrypt(key: Uint8Array, iv: Uint8Array, plaintext: Uint8Array, aad: Uint8Array = nothing): Uint8Array {
  const cipher = createCipheriv("aes-256-gcm", key, iv, { authTagLength: tagLength }).setAAD(aad);
  return concat(cipher.update(plaintext), cipher.final(), cipher.getAuthTag());
}

/** The plaintext, or undefined when the key is wrong or any byte was changed. */
export function decrypt(
  key: Uint8Array,
  iv: Uint8Array,
  ciphertext: Uint8Array,
  aad: Uint8Array = nothing,
): Uint8Array | undefined {
  if (key.length !== keyLength || iv.length !== ivLength || ciphertext.length < tagLength) return undefined;
  const decipher = createDecipheriv("aes-256-gcm", key, iv, { authTagLength: tagLength });
  decipher.setAAD(aad).setAuthTag(ciphertext.subarray(-tagLength));
  const plaintext = decipher.update(ciphertext.subarray(0, -tagLength));
  try {
    decipher.final();
    return plaintext;
  } catch {
    plaintext.fill(0);
    return undefined;
  }
}

/** Encrypts under a random IV, which leads the result. `context` binds it to its place, so it cannot be moved. */
export function seal(key: Uint8Array, plaintext: Uint8Array, context: Uint8Array): Uint8Array {
  const iv = randomBytes(ivLength);
  return concat(iv, encrypt(key, iv, plaintext, context));
}

export function unseal(key: Uint8Array, sealed: Uint8Array, context: Uint8Array): Uint8Array | undefined {
  return decrypt(key, sealed.subarray(0, ivLength), sealed.subarray(ivLength), context);
}
