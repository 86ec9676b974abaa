import { hasCode, messageOf } from "../../protocol/errors.ts";
import { coalesce } from "../../system/coalesce.ts";
import { forEachConcurrently } from "../../system/concurrency.ts";
import { EvidenceError, Rejection } from "../errors.ts";
import type { PublicKey } from "../format/keys.ts";
import { leafHash } from "../format/merkle.ts";
import { verifyInclusionReceipt } from "../format/receipt.ts";
import { type Recovering, recover } from "./recovery.ts";
import { oldestWaiting, type RecordRow } from "./tables.ts";

const [firstRetryMs, lastRetryMs] = [250, 30_000];
const chainsAtOnce = 16;

/**
 * Delivers records to a custodian, in order, until each has a receipt. Several processes may deliver from one folder
 * at once: a custodian gives the same entry for the same record.
 */
export class Outbox {
  /** Delivers all that waits. One chain's refusal does not hold up the others, and is thrown at the end. */
  readonly flush: () => Promise<void> = coalesce(() => this.#deliverAll());
  readonly #context: Recovering;
  readonly #onError: (error: unknown) => void;
  #custodianKeys: PublicKey[] = [];
  #retry: NodeJS.Timeout | undefined;
  #retryMs = firstRetryMs;
  #stopped = false;

  constructor(context: Recovering, onError: (error: unknown) => void) {
    this.#context = context;
    this.#onError = onError;
  }

  /** Starts a delivery in the background, which tries again, ever more slowly, and keeps no process alive for that. */
  wake(): void {
    if (this.#retry) return;
    this.flush().then(
      () => {
        this.#retryMs = firstRetryMs;
      },
      (error) => this.#retryLater(error),
    );
  }

  /** Waits for the records in flight. The rest stays in the outbox. */
  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#retry);
    await this.flush();
  }

  #retryLater(error: unknown): void {
    if (this.#retry || this.#stopped) return;
    if (this.#retryMs === firstRetryMs) this.#onError(error);
    this.#retry = setTimeout(() => {
      this.#retry = undefined;
      this.wake();
    }, this.#retryMs).unref();
    this.#retryMs = Math.min(2 * this.#retryMs, lastRetryMs);
  }

  async #deliverAll(): Promise<void> {
    if (this.#stopped) return;
    const waiting = this.#context.database.read.selectFrom("issuer_records").where("receipt", "is", null);
    const refusals: unknown[] = [];
    await forEachConcurrently(await waiting.select("agent").distinct().execute(), chainsAtOnce, ({ agent }) =>
      this.#deliverChain(agent).catch((error: unknown) => {
        if (!hasCode(error, "rejected", "log_diverged")) throw error;
        refusals.push(error);
      }),
    );
    if (refusals.length > 0) throw refusals[0];
  }

  async #deliverChain(agent: string): Promise<void> {
    while (!this.#stopped) {
      const row = await oldestWaiting(this.#context.database.read, agent);
      if (!row) return;
      await this.#deliver(row).catch((error: unknown) => {
        if (error instanceof Rejection) return recover(this.#context, row.statement, error);
        throw error;
      });
    }
  }

  async #deliver({ record_id, statement }: RecordRow): Promise<void> {
    const receipt = await this.#context.client.register(statement);
    await this.#checkReceipt(receipt, statement);
    await this.#context.database.write((tx) =>
      tx
        .updateTable("issuer_records")
        .set({ receipt })
        .where((where) => where.and({ record_id, statement }))
        .execute(),
    );
  }

  async #checkReceipt(receipt: Uint8Array, statement: Uint8Array, fetched = false): Promise<void> {
    try {
      verifyInclusionReceipt(receipt, leafHash(statement), this.#custodianKeys);
    } catch (cause) {
      if (fetched) throw new EvidenceError("custodian_misbehaved", `a bad receipt: ${messageOf(cause)}`, { cause });
      this.#custodianKeys = await this.#context.client.keys();
      await this.#checkReceipt(receipt, statement, true);
    }
  }
}
