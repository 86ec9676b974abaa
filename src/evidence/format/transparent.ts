// Transparent Statements: a Signed Statement with receipts in its unprotected header (draft, 7.2).
import type { Cbor } from "../../protocol/cbor.ts";
import { bytes, bytesUpTo, list } from "../../protocol/schema.ts";
import { decodeSign1, encodeBare, encodeSign1, labels, type Sign1 } from "./cose.ts";
import { leafHash } from "./merkle.ts";

/** Stands in for a withheld payload, so that receipts can still be checked. */
const leafLabel = "leaf_hash";

export function withReceipts(statement: Uint8Array, receipts: Uint8Array[]): Uint8Array {
  return encodeSign1({ ...decodeSign1(statement), unprotected: new Map([[labels.receipts, receipts]]) });
}

/** The statement without its payload. Its receipts go on vouching for its place in the chain. */
export function withoutPayload(statement: Uint8Array): Uint8Array {
  const message = decodeSign1(statement);
  const unprotected = new Map<Cbor, Cbor>([...message.unprotected, [leafLabel, leafOf(message)]]);
  return encodeSign1({ ...message, unprotected, payload: null });
}

export function receiptsOf(message: Sign1): Uint8Array[] {
  return list(bytesUpTo(16 * 1024), 16).decode(message.unprotected.get(labels.receipts) ?? [], "the receipts");
}

/** The hash of the statement's leaf in a log. */
export function leafOf(message: Sign1): Uint8Array {
  if (message.payload === null) return bytes(32).decode(message.unprotected.get(leafLabel), leafLabel);
  return leafHash(encodeBare(message));
}
