import { SaihmError } from "./errors.ts";
import { type HolderId, holderIdOf } from "./ids.ts";
import { bytes, type Codec, type Format, format, oneOf, struct } from "./schema.ts";
import { publicKeyLength, signatureLength, verifySignature } from "./signature.ts";

/** A holder's entry in the operator's directory: what others need to share with it. */
export interface KeyRecord {
  version: number;
  /** ML-DSA-65. Its hash is the holderId. */
  publicKey: Uint8Array;
  /** X-Wing, which is ML-KEM-768 with X25519. */
  kemPublicKey: Uint8Array;
  /** Over `kemPublicKey`. */
  signature: Uint8Array;
}

export const keyRecordVersion = 1;

export const keyRecordCodec: Codec<KeyRecord> = struct<KeyRecord>({
  version: [1, oneOf([keyRecordVersion])],
  publicKey: [2, bytes(publicKeyLength)],
  kemPublicKey: [3, bytes(1216)],
  signature: [4, bytes(signatureLength)],
});

export const keyRecordFormat: Format<KeyRecord> = format("key record", keyRecordCodec);

/** Checks a record against the id alone, so nobody has to trust the directory that served it. */
export function verifyKeyRecord(record: KeyRecord, holderId: HolderId): void {
  const ownKey = holderIdOf(record.publicKey) === holderId;
  if (!ownKey || !verifySignature(record.publicKey, "keyRecord", record.kemPublicKey, record.signature)) {
    throw new SaihmError("envelope_signature_invalid", `the key record was not signed by holder ${holderId}`);
  }
}
