import { randomBytes } from "node:crypto";
import { type Id, idBytes } from "../../protocol/ids.ts";
import type { SignedRequest } from "../../protocol/secret/request.ts";
import { keyLength, seal, unseal } from "../../protocol/secret/symmetric.ts";
import { nowSeconds } from "../../protocol/time.ts";
import { loggedEnvelope } from "./event-log.ts";
import type { Secrets } from "./secrets.ts";
import type { Tx } from "./tables.ts";

/**
 * Writes that may or may not have arrived, kept so that a repeated call sends the very same request. A body holds
 * a cell and its wrapped keys, so it is sealed under a key of its own that goes when the entry does.
 */
export class Outbox {
  readonly #secrets: Secrets;

  constructor(secrets: Secrets) {
    this.#secrets = secrets;
  }

  /** Keeps a request that is already in the event log. Of two processes with one intent, the first is kept. */
  async put(tx: Tx, intent: string, { receiptId, subjectId, body }: SignedRequest): Promise<void> {
    const key = randomBytes(keyLength);
    const row = { intent, receipt_id: receiptId, subject_id: subjectId, created_at: nowSeconds() };
    const { numInsertedOrUpdatedRows: kept } = await tx
      .insertInto("outbox")
      .values({ ...row, sealed_body: body ? seal(key, body, idBytes(receiptId)) : null })
      .onConflict((conflict) => conflict.doNothing())
      .executeTakeFirstOrThrow();
    if (kept && body) await this.#secrets.put(tx, receiptId, "outbox", key);
  }

  async find(tx: Tx, intent: string): Promise<SignedRequest | undefined> {
    const row = await tx.selectFrom("outbox").selectAll().where("intent", "=", intent).executeTakeFirst();
    const signed = row && (await loggedEnvelope(tx, row.receipt_id));
    if (!row || !signed) return undefined;
    const request = { ...signed, receiptId: row.receipt_id, subjectId: row.subject_id };
    if (!row.sealed_body) return request;
    const key = await this.#secrets.get(tx, row.receipt_id, "outbox");
    const body = key && unseal(key, row.sealed_body, idBytes(row.receipt_id));
    return body && { ...request, body };
  }

  /** Drops the entry for a request, or the entries that stored a cell. */
  async drop(tx: Tx, column: "receipt_id" | "subject_id", id: Id): Promise<void> {
    const dropped = await tx.deleteFrom("outbox").where(column, "=", id).returning("receipt_id").execute();
    for (const { receipt_id } of dropped) await this.#secrets.destroy(tx, receipt_id);
  }

  async dropOlderThan(tx: Tx, time: number): Promise<void> {
    const old = await tx.selectFrom("outbox").select("receipt_id").where("created_at", "<", time).execute();
    for (const { receipt_id } of old) await this.drop(tx, "receipt_id", receipt_id);
  }
}
