import { asBuffer } from "../protocol/bytes.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { HolderId, Id, ReceiptId } from "../protocol/ids.ts";
import { type Operation, operations } from "../protocol/operations.ts";
import type { ReceiptRecord } from "../protocol/receipt.ts";

/** operation (1) ‖ receiptId (32) ‖ holderId (32) ‖ subjectId (32) ‖ timestamp (8) */
export const recordLength = 105;

export function packRecords(records: ReceiptRecord[]): Uint8Array {
  const packed = Buffer.alloc(records.length * recordLength);
  for (const [index, { operation, receiptId, holderId, subjectId, timestamp }] of records.entries()) {
    const at = index * recordLength;
    const ids = receiptId + holderId + subjectId;
    packed[at] = operations.indexOf(operation) + 1;
    if (packed[at] === 0 || ids.length !== 192 || packed.write(ids, at + 1, "hex") !== 96) {
      throw new SaihmError("malformed", `record ${index} has an unknown operation, or an id that is not 64 hex digits`);
    }
    packed.writeBigUInt64BE(BigInt(timestamp), at + 97);
  }
  return packed;
}

export function unpackRecords(bytes: Uint8Array): ReceiptRecord[] {
  if (bytes.length % recordLength !== 0) throw new SaihmError("malformed", `records are ${recordLength} bytes each`);
  return Array.from({ length: bytes.length / recordLength }, (_, index) => {
    const record = asBuffer(bytes).subarray(index * recordLength);
    return {
      operation: operationOf(record.readUInt8(0)),
      receiptId: record.toString("hex", 1, 33) as ReceiptId,
      holderId: record.toString("hex", 33, 65) as HolderId,
      subjectId: record.toString("hex", 65, 97) as Id,
      timestamp: Number(record.readBigUInt64BE(97)),
    };
  });
}

/** The operation that the contracts know by this number. */
export function operationOf(code: number): Operation {
  const operation = operations[code - 1];
  if (!operation) throw new SaihmError("malformed", `no operation has the number ${code}`);
  return operation;
}
