import { randomBytes } from "node:crypto";
import { type CellId, idBytes, type ReceiptId } from "../../protocol/ids.ts";
import type { SignedRequest } from "../../protocol/secret/request.ts";
import { keyLength, seal, unseal } from "../../protocol/secret/symmetric.ts";
import { nowSeconds } from "../../protocol/time.ts";
import { prepared } from "../../sql/prepared.ts";
import { loggedEnvelope } from "./event-log.ts";
import type { Secrets } from "./secrets.ts";
import type { Tables, Tx } from "./tables.ts";

const insertEntry = prepared((tx: Tx, entry: Tables["outbox"]) =>
  tx
    .insertInto("outbox")
    .values(entry)
    .onConflict((conflict) => conflict.doNothing()),
);
const selectEntry = prepared((tx: Tx, { intent }: { intent: string }) =>
  tx.selectFrom("outbox").selectAll().where("intent", "=", intent),
);
const deleteEntry = prepared((tx: Tx, { receiptId }: { receiptId: ReceiptId }) =>
  tx.deleteFrom("outbox").where("receipt_id", "=", receiptId),
);

/**
 * Writes that may or may not have arrived, kept so that a repeated call sends the very same request. A body holds
 * a cell or its wrapped keys, so it is sealed under a key of its own that goes when the entry does.
 */
export class Outbox {
  readonly #secrets: Secrets;

  constructor(secrets: Secrets) {
    this.#secrets = secrets;
  }

  /**
   * Keeps a request that is already in the event log. Of two processes with one intent, the first is kept.
   * `cellId` names the cell whose keys are in the body.
   */
  async put(tx: Tx, intent: string, { receiptId, subjectId, body }: SignedRequest, cellId?: CellId): Promise<void> {
    const key = randomBytes(keyLength);
    const { numAffectedRows: kept } = await insertEntry(tx, {
      intent,
      receipt_id: receiptId,
      subject_id: subjectId,
      cell_id: cellId ?? null,
      created_at: nowSeconds(),
      sealed_body: body ? seal(key, body, idBytes(receiptId)) : null,
    });
    if (kept && body) await this.#secrets.put(tx, receiptId, "outbox", key);
  }

  async find(tx: Tx, intent: string): Promise<SignedRequest | undefined> {
    const [row] = (await selectEntry(tx, { intent })).rows;
    const signed = row && (await loggedEnvelope(tx, row.receipt_id));
    if (!row || !signed) return undefined;
    const request = { ...signed, receiptId: row.receipt_id, subjectId: row.subject_id };
    if (!row.sealed_body) return request;
    const key = await this.#secrets.get(tx, row.receipt_id, "outbox");
    const body = key && unseal(key, row.sealed_body, idBytes(row.receipt_id));
    return body && { ...request, body };
  }

  async drop(tx: Tx, receiptId: ReceiptId): Promise<void> {
    await deleteEntry(tx, { receiptId });
    await this.#secrets.destroy(tx, receiptId, "outbox");
  }

  /** Drops the entries that hold a cell's keys. */
  async dropKeysOf(tx: Tx, cellId: CellId): Promise<void> {
    const entries = await tx.selectFrom("outbox").select("receipt_id").where("cell_id", "=", cellId).execute();
    for (const { receipt_id } of entries) await this.drop(tx, receipt_id);
  }

  async dropOlderThan(tx: Tx, time: number): Promise<void> {
    const entries = await tx.selectFrom("outbox").select("receipt_id").where("created_at", "<", time).execute();
    for (const { receipt_id } of entries) await this.drop(tx, receipt_id);
  }
}
