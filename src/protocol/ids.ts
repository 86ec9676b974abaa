import { fromHex, sha256, toHex, utf8 } from "./bytes.ts";
import { SaihmError } from "./errors.ts";

declare const kind: unique symbol;

/** 32 bytes as 64 lower-case hex digits. The brand keeps one kind of id from standing in for another. */
export type Id<Kind extends string = string> = string & { readonly [kind]: Kind };

export type HolderId = Id<"holder">;
export type CellId = Id<"cell">;
export type ContractId = Id<"contract">;
export type PropId = Id<"proposal">;
export type ReceiptId = Id<"receipt">;
export type TombstoneId = Id<"tombstone">;
export type RevocationId = Id<"revocation">;

/**
 * Reads an id as people paste it: with `0x`, in upper case, or with spaces around it.
 *
 * @example parseId<CellId>(" 0xD851…7C2F ", "cellId")
 */
export function parseId<T extends Id>(input: unknown, name: string): T {
  const digits = typeof input === "string" ? input.trim().toLowerCase().replace(/^0x/, "") : "";
  // The input stays out of the message: a wallet seed pasted by mistake looks just like an id.
  if (!/^[0-9a-f]{64}$/.test(digits)) throw new SaihmError("invalid_argument", `${name} must be 64 hex digits`);
  return digits as T;
}

export function idBytes(id: Id): Uint8Array {
  return fromHex(id);
}

/** The id that is the SHA-256 of the parts. */
export function hashId<T extends Id>(...parts: Uint8Array[]): T {
  return toHex(sha256(...parts)) as T;
}

export function holderIdOf(publicKey: Uint8Array): HolderId {
  return hashId(publicKey);
}

/** A proposal's id comes from its request's nonce, so that the signed envelope can name it. */
export function propIdOf(holderId: HolderId, nonce: Uint8Array): PropId {
  return hashId(utf8("SAIHM-PROPOSAL-v1"), idBytes(holderId), nonce);
}

export function tombstoneIdOf(cellId: CellId, receiptId: ReceiptId): TombstoneId {
  return hashId(utf8("SAIHM-TOMBSTONE-v1"), idBytes(cellId), idBytes(receiptId));
}

export function revocationIdOf(contractId: ContractId, receiptId: ReceiptId): RevocationId {
  return hashId(utf8("SAIHM-REVOCATION-v1"), idBytes(contractId), idBytes(receiptId));
}
