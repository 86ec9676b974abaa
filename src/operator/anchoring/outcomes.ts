import type { Hex } from "viem";
import { SaihmError } from "../../protocol/errors.ts";
import type { ReceiptId } from "../../protocol/ids.ts";
import { Routine } from "../../system/routine.ts";
import type { Context } from "../context.ts";

/** The transaction that anchors a receipt, the contracts' refusal, or nothing while it is still pending. */
type Outcome = Hex | SaihmError | undefined;

interface Waiter {
  receiptId: ReceiptId;
  deadline: number;
  settle(outcome: Outcome): void;
}

/** After this long without a chain, waiting out the rest of a call's time would help nobody. */
export const outageMs = 5_000;

/** Lets calls wait for their receipts. It watches the database, so it serves whichever replica anchors. */
export class Outcomes {
  readonly #context: Context;
  readonly #waiters = new Set<Waiter>();
  readonly #routine: Routine;

  constructor(context: Context) {
    this.#context = context;
    this.#routine = new Routine(() => this.#settle(), {
      everyMs: context.db.dialect === "postgres" ? 25 : 250,
      backOffToMs: 500,
      onError: (err) => context.settings.log.warn({ err }, "cannot look up receipts"),
    });
    context.mirror.on("advanced", () => this.#routine.wake());
  }

  /** Gives the anchoring transaction's hash, or undefined if there is none in time. A refusal is thrown. */
  async wait(
    receiptId: ReceiptId,
    waitMs: number,
    { mayBeSettled }: { mayBeSettled: boolean },
  ): Promise<Hex | undefined> {
    const outcome = await new Promise<Outcome>((settle) => {
      this.#waiters.add({ receiptId, deadline: performance.now() + waitMs, settle });
      if (mayBeSettled) this.#routine.wake();
    });
    if (outcome instanceof SaihmError) throw outcome;
    return outcome;
  }

  async stop(): Promise<void> {
    await this.#routine.stop();
    for (const waiter of this.#waiters) waiter.settle(undefined);
  }

  async #settle(): Promise<void> {
    const waiters = [...this.#waiters];
    const outcomes = new Map<ReceiptId, Outcome>();
    try {
      for (let start = 0; start < waiters.length; start += 1000) {
        await this.#lookUp(
          waiters.slice(start, start + 1000).map(({ receiptId }) => receiptId),
          outcomes,
        );
      }
    } finally {
      const hopeless = this.#context.view.downFor > outageMs;
      for (const waiter of waiters) {
        if (!outcomes.has(waiter.receiptId) && !hopeless && performance.now() < waiter.deadline) continue;
        this.#waiters.delete(waiter);
        waiter.settle(outcomes.get(waiter.receiptId));
      }
    }
  }

  async #lookUp(ids: ReceiptId[], outcomes: Map<ReceiptId, Outcome>): Promise<void> {
    const { db, mirror, settings } = this.#context;
    const anchored = await db.read
      .selectFrom("receipts")
      .innerJoin("batches", "batches.batch_count", "receipts.batch_count")
      .select(["receipt_id", "tx_hash", "block_number"])
      .where("receipt_id", "in", ids)
      .execute();
    for (const { receipt_id, tx_hash, block_number } of anchored) {
      const confirmations = Math.max(mirror.agreedBlock - block_number, 0) + 1;
      if (confirmations >= settings.confirmations) outcomes.set(receipt_id, tx_hash);
    }
    if (anchored.length >= ids.length) return;
    for (const { receipt_id, code, message } of await db.read
      .selectFrom("rejections")
      .selectAll()
      .where("receipt_id", "in", ids)
      .execute()) {
      if (!outcomes.has(receipt_id)) outcomes.set(receipt_id, new SaihmError(code, message));
    }
  }
}
