// What agent and daemon both compute to authenticate (section 5.1) and to pass a challenge (appendices C.1 and C.2).
import { createCipheriv, createDecipheriv, createHmac, type KeyObject, randomBytes } from "node:crypto";
import { concat, fromHex, utf8 } from "../../protocol/bytes.ts";
import type { Challenge } from "../errors.ts";

/** A connection's TLS exporter (RFC 8446, section 7.5). */
export type Exporter = (length: number, label: string, context: Uint8Array) => Uint8Array;

export const nonceBytes = { min: 8, max: 64 } as const;

const cipher = "chacha20-poly1305";
const authTagLength = 16;

/** What a channel-bound agent signs. It is longer than any nonce, so it cannot be replayed as a plain one. */
export function boundMessage(exporter: Exporter, nonce: Uint8Array): Uint8Array {
  const binding = exporter(32, "EXPORTER-Channel-Binding", new Uint8Array());
  return concat(utf8("SASS 1.4 channel-bound authentication"), binding, nonce);
}

/** The 32 bytes of an Ed25519 public key. */
export function rawPublicKey(key: KeyObject): Buffer {
  return Buffer.from(key.export({ format: "jwk" }).x ?? "", "base64url");
}

export function challengeKey(exporter: Exporter, sessionId: string): Uint8Array {
  return exporter(44, "EXPORTER-sakissh-chacha20-v14", fromHex(sessionId.replaceAll("-", ""))).subarray(0, 32);
}

export function challengeHmac(key: Uint8Array, sessionId: string): Uint8Array {
  return createHmac("sha256", key).update(sessionId).digest();
}

/** The nonce is random rather than exported, since one connection can be challenged many times. */
export function sealChallenge(key: Uint8Array, plaintext: Uint8Array): Challenge {
  const nonce = randomBytes(12);
  const sealer = createCipheriv(cipher, key, nonce, { authTagLength });
  return { nonce, ciphertext: concat(sealer.update(plaintext), sealer.final(), sealer.getAuthTag()) };
}

export function openChallenge(key: Uint8Array, { nonce, ciphertext }: Challenge): Uint8Array {
  const opener = createDecipheriv(cipher, key, nonce, { authTagLength });
  opener.setAuthTag(ciphertext.subarray(-authTagLength));
  return concat(opener.update(ciphertext.subarray(0, -authTagLength)), opener.final());
}
