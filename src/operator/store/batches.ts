// The mirror of the chain's batches, and what each one does to the operator's own tables.
import { emptyHead, type Head, nextHead } from "../../chain/batch.ts";
import type { CellId, ContractId } from "../../protocol/ids.ts";
import type { ReceiptRecord } from "../../protocol/receipt.ts";
import type { ShareTerms } from "../../protocol/sharing.ts";
import { type Prepared, prepared } from "../../sql/prepared.ts";
import { endShare, eraseCell, granteesOf } from "./erasure.ts";
import { announce, reservePositions } from "./positions.ts";
import type { Tables, Tx } from "./tables.ts";

export type BatchRow = Tables["batches"];

/** A batch as it landed in a block, whoever sent it. */
export interface LandedBatch extends Pick<BatchRow, "block_number" | "block_hash" | "tx_hash"> {
  anchoredAt: number;
  /** The anchor's head after it. */
  head: Head;
  records: ReceiptRecord[];
  /** The terms of its SHAREs. A batch of the operator's own needs none. */
  shares?: Map<ContractId, ShareTerms>;
}

const newestUpTo = prepared((tx: Tx, { batchCount }: { batchCount: number }) =>
  tx.selectFrom("batches").selectAll().where("batch_count", "<=", batchCount).orderBy("batch_count", "desc").limit(1),
);
const insertBatch = prepared((tx: Tx, row: BatchRow) => tx.insertInto("batches").values(row));

/** The newest mirrored batch, or the newest that is not past `batchCount`. */
export async function lastBatch(tx: Tx, batchCount = Number.MAX_SAFE_INTEGER): Promise<BatchRow | undefined> {
  return (await newestUpTo(tx, { batchCount })).rows[0];
}

export function headAfter(batch: BatchRow | undefined): Head {
  return batch ? { batchCount: batch.batch_count, receiptCount: batch.receipt_count, digest: batch.digest } : emptyHead;
}

/** A mirrored batch's records, in order. */
export async function recordsOf(tx: Tx, batchCount: number): Promise<ReceiptRecord[]> {
  const [before, batch] = [await lastBatch(tx, batchCount - 1), await lastBatch(tx, batchCount)];
  return tx
    .selectFrom("receipts")
    .select(["operation", "receipt_id as receiptId", "holder_id as holderId", "subject_id as subjectId", "timestamp"])
    .where("ordinal", ">", headAfter(before).receiptCount)
    .where("ordinal", "<=", headAfter(batch).receiptCount)
    .orderBy("ordinal")
    .execute();
}

/** Mirrors a batch if it is the very next one. */
export async function appendBatch(tx: Tx, batch: LandedBatch): Promise<void> {
  const { head, records, shares, anchoredAt, ...landing } = batch;
  const before = headAfter(await lastBatch(tx));
  if (head.batchCount !== before.batchCount + 1 || nextHead(before, records).digest !== head.digest) return;
  const { batchCount: batch_count, receiptCount: receipt_count, digest } = head;
  await insertBatch(tx, { ...landing, batch_count, receipt_count, digest });

  for (let start = 0; start < records.length; start += 1000) {
    const some = records.slice(start, start + 1000);
    const ids = some.map(({ receiptId }) => receiptId);
    const ours = await tx.deleteFrom("pending").where("receipt_id", "in", ids).returning("receipt_id").execute();
    const waited = new Set(ours.map(({ receipt_id }) => receipt_id));
    const rows = some.map(({ receiptId, holderId, subjectId, operation, timestamp }, index) => ({
      ordinal: before.receiptCount + start + index + 1,
      batch_count,
      receipt_id: receiptId,
      holder_id: holderId,
      subject_id: subjectId,
      operation,
      timestamp,
      anchored_at: anchoredAt,
      signed: Number(waited.delete(receiptId)),
    }));
    await tx.insertInto("receipts").values(rows).execute();
    for (const [index, record] of some.entries()) {
      if (!rows[index]?.signed) await adopt(tx, record, shares);
      if (record.operation === "SHARE") await openShare(tx, record.subjectId as ContractId);
    }
  }
}

/** Forgets the batches after `kept`, whose requests then wait for the chain again. Nothing erased comes back. */
export async function rewindTo(tx: Tx, kept: BatchRow | undefined): Promise<void> {
  const { batchCount, receiptCount } = headAfter(kept);
  // A lost replay leaves its original on chain, and that must not be anchored again.
  const lost = tx.selectFrom("receipts").select("receipt_id").where("ordinal", ">", receiptCount);
  const orphaned = lost.where("signed", "=", 1);
  const requests = tx.selectFrom("requests").select(["position", "receipt_id"]).where("receipt_id", "in", orphaned);
  await tx
    .insertInto("pending")
    .columns(["position", "receipt_id"])
    .expression(requests)
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  await tx.deleteFrom("receipts").where("ordinal", ">", receiptCount).execute();
  await tx.deleteFrom("batches").where("batch_count", ">", batchCount).execute();
}

/** Applies a receipt that these tables never accepted: another relayer's, or one from after a restored backup. */
async function adopt(tx: Tx, record: ReceiptRecord, shares: LandedBatch["shares"]): Promise<void> {
  const { holderId: holder_id, subjectId } = record;
  const terms = shares?.get(subjectId as ContractId);
  if (record.operation === "FORGET") await eraseCell(tx, subjectId as CellId);
  else if (record.operation === "REVOKE_SHARE") await endShare(tx, subjectId as ContractId, "revoked");
  else if (record.operation === "REMEMBER") {
    const cell = { cell_id: subjectId as CellId, holder_id, receipt_id: record.receiptId };
    await insertCell(tx, { ...cell, state: "absent", tier: "", kek_version: 0, size: 0 });
  } else if (record.operation === "SHARE" && terms) await insertShare(tx, record, terms, await reservePositions(tx));
}

/** Affects no row if the cell is known already. */
export const insertCell: Prepared<Tables, Tables["cells"], unknown> = prepared((tx: Tx, row: Tables["cells"]) =>
  tx
    .insertInto("cells")
    .values(row)
    .onConflict((conflict) => conflict.doNothing()),
);

export async function insertShare(
  tx: Tx,
  record: Omit<ReceiptRecord, "timestamp">,
  terms: ShareTerms,
  position: number,
): Promise<void> {
  await tx
    .insertInto("shares")
    .values({
      contract_id: record.subjectId as ContractId,
      cell_id: terms.cellId,
      holder_id: record.holderId,
      receipt_id: record.receiptId,
      mode: terms.mode,
      grantee_ids: terms.granteeIds.join(),
      expires_at: terms.expiresAt,
      state: "active",
      position,
    })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

/** Grantees hear of a share only once the chain has it on record. */
async function openShare(tx: Tx, contractId: ContractId): Promise<void> {
  const shares = tx.selectFrom("shares").select(["cell_id", "grantee_ids"]);
  const share = await shares.where("contract_id", "=", contractId).executeTakeFirst();
  if (share) await announce(tx, share.cell_id, granteesOf(share), await reservePositions(tx));
}
