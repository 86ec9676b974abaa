import {
  type BatchItem,
  batchBaseBytes,
  batchBaseGas,
  type CellProof,
  type Head,
  itemBytes,
  itemGas,
} from "../../chain/batch.ts";
import { type MerkleTree, merkleTree } from "../../chain/merkle.ts";
import { chainLimits } from "../../chain/networks.ts";
import { envelopeFormat } from "../../protocol/envelope.ts";
import type { CellId, HolderId, Id } from "../../protocol/ids.ts";
import type { ReceiptRecord } from "../../protocol/receipt.ts";
import { prepared } from "../../sql/prepared.ts";
import type { Context } from "../context.ts";
import { headAfter, lastBatch, recordsOf } from "../store/batches.ts";
import type { Tables, Tx } from "../store/tables.ts";

/** Room is left for the transaction around the calldata. */
const batchLimits = { bytes: chainLimits.transactionBytes - 1024, requests: 1000 };

export interface Batch {
  /** The head that it follows. */
  head: Head;
  items: BatchItem[];
  orphans: Orphan[];
}

/** A request that can never be anchored, because the chain has lost the cell that it acts on. */
export interface Orphan {
  record: ReceiptRecord;
  cellId: Id;
}

type Parts = Pick<Context, "db" | "directory" | "settings">;

/** The next batch: whatever waits, oldest first, as far as fits one transaction. */
export async function nextBatch(parts: Parts): Promise<Batch | undefined> {
  const { head, records } = await waiting(parts.db.read);
  if (records.length === 0) return undefined;

  const batch: Batch = { head, items: [], orphans: [] };
  const prove = prover(parts.db.read);
  const held = new Set<Id>();
  const size = { bytes: batchBaseBytes, gas: batchBaseGas };
  const remembering = new Set<HolderId>();
  for (const record of records) {
    const item = mustWait(record, held) ? "later" : await itemFor(parts, record, prove, records);
    if (item === "later") held.add(record.holderId).add(record.subjectId);
    else if ("cellId" in item) batch.orphans.push(item);
    else {
      // Only a holder's first REMEMBER can earn votes. Its others cost what a bare receipt does.
      const repeat = record.operation === "REMEMBER" && remembering.has(record.holderId);
      size.gas += itemGas(repeat ? { ...item, record: { ...record, operation: "STATUS" } } : item);
      size.bytes += itemBytes(item);
      if (batch.items.length > 0 && (size.bytes > batchLimits.bytes || size.gas > parts.settings.batchGas)) break;
      if (record.operation === "REMEMBER") remembering.add(record.holderId);
      batch.items.push(item);
    }
  }
  return batch;
}

/**
 * A FORGET or SHARE proves its cell against an earlier batch, so it may have to sit this one out. So must what could
 * depend on it: its holder's later requests, and votes on a proposal among those. A REMEMBER depends on nothing.
 */
function mustWait({ operation, holderId, subjectId }: ReceiptRecord, held: Set<Id>): boolean {
  return operation !== "REMEMBER" && (held.has(holderId) || (operation === "VOTE" && held.has(subjectId)));
}

// One statement sees one moment. Paired with a later head, a request that has just landed would land again.
const oldestPending = prepared((tx: Tx, { limit }: { limit: number }) =>
  tx
    .selectFrom("pending")
    .innerJoin("requests", "requests.position", "pending.position")
    .select([
      "operation",
      "requests.receipt_id as receiptId",
      "holder_id as holderId",
      "subject_id as subjectId",
      "timestamp",
    ])
    .select(({ selectFrom }) =>
      selectFrom("batches").select("digest").orderBy("batch_count", "desc").limit(1).as("digest"),
    )
    .orderBy("pending.position")
    .limit(limit),
);

/** The pending requests, with the head at which exactly these were pending. */
async function waiting(tx: Tx): Promise<{ head: Head; records: ReceiptRecord[] }> {
  const { rows } = await oldestPending(tx, { limit: batchLimits.requests });
  const tip = rows.length > 0 ? await lastBatch(tx) : undefined;
  if ((rows[0]?.digest ?? undefined) !== tip?.digest) return waiting(tx);
  return { head: headAfter(tip), records: rows.map(({ digest: _digest, ...record }) => record) };
}

type Prover = (cellId: Id, holderId: HolderId) => Promise<CellProof | undefined>;

async function itemFor(
  parts: Parts,
  record: ReceiptRecord,
  prove: Prover,
  pending: ReceiptRecord[],
): Promise<BatchItem | Orphan | "later"> {
  const { operation, holderId } = record;
  const item: BatchItem = { record };
  const published = parts.settings.publishEnvelopes || operation === "PROPOSE" || operation === "VOTE";
  if (published || operation === "SHARE") {
    const requests = parts.db.read.selectFrom("requests").select(["envelope", "signature"]);
    const signed = await requests.where("receipt_id", "=", record.receiptId).executeTakeFirstOrThrow();
    item.envelope = envelopeFormat.decode(signed.envelope);
    const publicKey = published && (await parts.directory.publicKey(holderId));
    if (publicKey) item.publication = { ...signed, publicKey };
  }
  if (operation !== "FORGET" && operation !== "SHARE") return item;

  const cellId = item.envelope?.operation === "SHARE" ? item.envelope.terms.cellId : record.subjectId;
  if (pending.some((other) => other.operation === "REMEMBER" && other.subjectId === cellId)) return "later";
  const cellProof = await prove(cellId, holderId);
  return cellProof ? { ...item, cellProof } : { record, cellId };
}

/** Where the mirror has a cell's REMEMBER. */
export function findRemember(
  tx: Tx,
  cellId: Id,
  holderId: HolderId,
): Promise<Pick<Tables["receipts"], "batch_count" | "receipt_id"> | undefined> {
  return tx
    .selectFrom("cells")
    .innerJoin("receipts", "receipts.receipt_id", "cells.receipt_id")
    .select(["batch_count", "receipts.receipt_id"])
    .where((row) => row.and({ cell_id: cellId as CellId, subject_id: cellId, "cells.holder_id": holderId }))
    .executeTakeFirst();
}

/** Proves cells against mirrored batches, and hashes each batch once. */
function prover(tx: Tx): Prover {
  const trees = new Map<number, { records: ReceiptRecord[]; tree: MerkleTree }>();
  return async (cellId, holderId) => {
    const found = await findRemember(tx, cellId, holderId);
    if (!found) return undefined;
    const sequence = found.batch_count;
    const records = trees.get(sequence)?.records ?? (await recordsOf(tx, sequence));
    const index = records.findIndex(
      ({ receiptId, subjectId }) => receiptId === found.receipt_id && subjectId === cellId,
    );
    const remember = records[index];
    if (!remember) return undefined;
    const tree = trees.get(sequence)?.tree ?? merkleTree(records);
    trees.set(sequence, { records, tree });
    return { sequence, remember, proof: tree.proof(index) };
  };
}
