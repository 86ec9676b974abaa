import type { Envelope, SignedEnvelope } from "../../protocol/envelope.ts";
import type { Id, ReceiptId } from "../../protocol/ids.ts";
import type { Operation } from "../../protocol/operations.ts";
import { prepared } from "../../sql/prepared.ts";
import type { Tables, Tx } from "./tables.ts";

const insertEvent = prepared((tx: Tx, event: Omit<Tables["events"], "tx_hash">) =>
  tx
    .insertInto("events")
    .values(event)
    .onConflict((conflict) => conflict.doNothing()),
);
const setTxHash = prepared((tx: Tx, { receiptId, txHash }: { receiptId: ReceiptId; txHash: string }) =>
  tx.updateTable("events").set({ tx_hash: txHash }).where("receipt_id", "=", receiptId),
);

/** Logs a request of this holder's. The envelope of a write is kept, since certificates are made from it. */
export async function logEvent(
  tx: Tx,
  signed: SignedEnvelope & { receiptId: ReceiptId },
  { operation, subjectId, timestamp }: Envelope<Operation>,
): Promise<void> {
  const kept = operation === "RECALL" || operation === "STATUS" ? undefined : signed;
  await insertEvent(tx, {
    receipt_id: signed.receiptId,
    operation,
    subject_id: subjectId,
    timestamp,
    envelope: kept?.envelope ?? null,
    signature: kept?.signature ?? null,
  });
}

export async function logAnchoring(tx: Tx, receiptId: ReceiptId, txHash: string): Promise<void> {
  await setTxHash(tx, { receiptId, txHash });
}

export async function loggedEnvelope(tx: Tx, receiptId: ReceiptId): Promise<SignedEnvelope | undefined> {
  const row = await tx
    .selectFrom("events")
    .select(["envelope", "signature"])
    .where("receipt_id", "=", receiptId)
    .executeTakeFirst();
  return row?.envelope && row.signature ? { envelope: row.envelope, signature: row.signature } : undefined;
}

/** Whether the holder has signed such a request, whatever the operator made of it. */
export async function hasAsked(tx: Tx, operation: Operation, subjectId: Id): Promise<boolean> {
  const events = tx.selectFrom("events").select("receipt_id");
  return Boolean(await events.where((where) => where.and({ operation, subject_id: subjectId })).executeTakeFirst());
}
