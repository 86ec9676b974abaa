import { type Envelope, receiptIdOf, type SignedEnvelope } from "../../protocol/envelope.ts";
import type { ReceiptId } from "../../protocol/ids.ts";
import type { Operation } from "../../protocol/operations.ts";
import type { Tx } from "./tables.ts";

/** Logs a request of this holder's. The envelope of a write is kept, since certificates are made from it. */
export async function logEvent(tx: Tx, signed: SignedEnvelope, fields: Envelope<Operation>): Promise<void> {
  const kept = fields.operation === "RECALL" || fields.operation === "STATUS" ? undefined : signed;
  await tx
    .insertInto("events")
    .values({
      receipt_id: receiptIdOf(signed),
      operation: fields.operation,
      subject_id: fields.subjectId,
      timestamp: fields.timestamp,
      envelope: kept?.envelope ?? null,
      signature: kept?.signature ?? null,
    })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export async function logAnchoring(tx: Tx, receiptId: ReceiptId, txHash: string): Promise<void> {
  await tx.updateTable("events").set({ tx_hash: txHash }).where("receipt_id", "=", receiptId).execute();
}

export async function loggedEnvelope(tx: Tx, receiptId: ReceiptId): Promise<SignedEnvelope | undefined> {
  const row = await tx
    .selectFrom("events")
    .select(["envelope", "signature"])
    .where("receipt_id", "=", receiptId)
    .executeTakeFirst();
  return row?.envelope && row.signature ? { envelope: row.envelope, signature: row.signature } : undefined;
}
