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
import type { HolderId, Id } from "../../protocol/ids.ts";
import type { ReceiptRecord } from "../../protocol/receipt.ts";
import type { Context } from "../context.ts";
import { headAfter, lastBatch, recordsOf } from "../store/batches.ts";
import type { Tx } from "../store/tables.ts";

/** Room is left for the transaction around the calldata. The gas fits a block of any common chain. */
export const batchLimits = { bytes: chainLimits.transactionBytes - 1024, gas: 20_000_000, requests: 1000 };

export interface Batch {
  /** The head that it follows. */
  head: Head;
  items: BatchItem[];
  /** Requests that can never be anchored, because the chain has lost the cell that they act on. */
  orphans: ReceiptRecord[];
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
    if (item === "never") batch.orphans.push(record);
    else if (item === "later") held.add(record.holderId).add(record.subjectId);
    else {
      // Only a holder's first REMEMBER can earn votes. Its others cost what a bare receipt does.
      const repeat = record.operation === "REMEMBER" && remembering.has(record.holderId);
      size.gas += itemGas(repeat ? { ...item, record: { ...record, operation: "STATUS" } } : item);
      size.bytes += itemBytes(item);
      if (batch.items.length > 0 && (size.bytes > batchLimits.bytes || size.gas > batchLimits.gas)) break;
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

/** The pending requests, with the head at which exactly these were pending. */
async function waiting(tx: Tx): Promise<{ head: Head; records: ReceiptRecord[] }> {
  // One statement sees one moment. Paired with a later head, a request that has just landed would land again.
  const rows = await tx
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
    .limit(batchLimits.requests)
    .execute();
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
): Promise<BatchItem | "later" | "never"> {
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
  return cellProof ? { ...item, cellProof } : "never";
}

/** Proves cells against mirrored batches, and hashes each batch once. */
function prover(tx: Tx): Prover {
  const trees = new Map<number, { records: ReceiptRecord[]; tree: MerkleTree }>();
  return async (cellId, holderId) => {
    const found = await tx
      .selectFrom("receipts")
      .select(["batch_count", "receipt_id"])
      .where("subject_id", "=", cellId)
      .where((row) => row.and({ holder_id: holderId, operation: "REMEMBER" }))
      .executeTakeFirst();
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
