import { encodeFunctionData, type Hex, keccak256, prepareEncodeFunctionData, slice } from "viem";
import { concat } from "../protocol/bytes.ts";
import type { ReceiptRecord } from "../protocol/receipt.ts";
import { anchorAbi } from "./generated/abis.ts";
import { bytesOf, hexOf } from "./hex.ts";
import { packRecords } from "./records.ts";
import { type BatchItem, encodeTerms } from "./terms.ts";

export { batchBaseBytes, batchBaseGas, batchBytes, batchGas, itemBytes, itemGas } from "./batch-cost.ts";
export { packRecords, unpackRecords } from "./records.ts";
export type { BatchItem, CellProof, Publication } from "./terms.ts";

/** How far the anchor has come. Batches and receipts count from 1, so each count also names the latest. */
export interface Head {
  batchCount: number;
  receiptCount: number;
  /** 16 bytes that commit to every record so far, in order. */
  digest: Hex;
}

export const emptyHead: Readonly<Head> = { batchCount: 0, receiptCount: 0, digest: `0x${"00".repeat(16)}` };

const anchorBatch = prepareEncodeFunctionData({ abi: anchorAbi, functionName: "anchorBatch" });

/** The head that the anchor will have after a batch of these records. */
export function nextHead(head: Head, records: ReceiptRecord[]): Head {
  return {
    batchCount: head.batchCount + 1,
    receiptCount: head.receiptCount + records.length,
    digest: slice(keccak256(concat(bytesOf(head.digest), packRecords(records))), 0, 16),
  };
}

/** The calldata of the batch that follows `head`. It can land on that head and on no other. */
export function encodeBatch(head: Head, items: BatchItem[]): Hex {
  const records = hexOf(packRecords(items.map((item) => item.record)));
  const terms = items.map(encodeTerms).filter((entry) => entry !== undefined);
  const publications = items.flatMap(({ publication }, index) => {
    if (!publication) return [];
    const { envelope, signature, publicKey } = publication;
    return {
      index: BigInt(index),
      envelope: hexOf(envelope),
      signature: hexOf(signature),
      publicKey: hexOf(publicKey),
    };
  });
  return encodeFunctionData({ ...anchorBatch, args: [head.batchCount + 1, head.digest, records, terms, publications] });
}
