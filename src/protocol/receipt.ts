import { type CellId, type HolderId, type Id, type ReceiptId, type TombstoneId, tombstoneIdOf } from "./ids.ts";
import { type Operation, operations } from "./operations.ts";
import { bytes, type Codec, type Format, format, id, oneOf, struct, uint64 } from "./schema.ts";
import { signatureLength } from "./signature.ts";

/** The draft's receipt (section 2.4). */
export interface Receipt {
  receiptId: ReceiptId;
  /** The request's subject: the draft keeps a contractId or propId in this field too (section 5). */
  cellId: Id;
  operation: Operation;
  holderId: HolderId;
  /** The holder's signature over the request. */
  signature: Uint8Array;
  timestamp: bigint;
}

/** The part of a receipt that goes on chain. */
export interface ReceiptRecord {
  operation: Operation;
  receiptId: ReceiptId;
  holderId: HolderId;
  subjectId: Id;
  /** The time that the holder signed. */
  timestamp: number;
}

export interface Tombstone {
  tombstoneId: TombstoneId;
  cellId: CellId;
  timestamp: number;
}

export const receiptCodec: Codec<Receipt> = struct<Receipt>({
  receiptId: [1, id()],
  cellId: [2, id()],
  operation: [3, oneOf(operations)],
  holderId: [4, id()],
  signature: [5, bytes(signatureLength)],
  timestamp: [6, uint64],
});

/** The draft's CBOR for a receipt (section 4). */
export const receiptFormat: Format<Receipt> = format("receipt", receiptCodec);

/** Whether two records say the same. It also holds a record on chain against the envelope behind it. */
export function sameClaim(
  a: Omit<ReceiptRecord, "receiptId" | "operation"> & { operation: string },
  b: Omit<ReceiptRecord, "receiptId">,
): boolean {
  return (
    a.operation === b.operation &&
    a.holderId === b.holderId &&
    a.subjectId === b.subjectId &&
    a.timestamp === b.timestamp
  );
}

/** The tombstone that a FORGET leaves. */
export function tombstoneOf(forget: Pick<ReceiptRecord, "receiptId" | "subjectId" | "timestamp">): Tombstone {
  const cellId = forget.subjectId as CellId;
  return { tombstoneId: tombstoneIdOf(cellId, forget.receiptId), cellId, timestamp: forget.timestamp };
}
