import { type BatchItem, batchGas, encodeBatch, type Head, nextHead } from "../../chain/batch.ts";
import { chainError } from "../../chain/client.ts";
import { Transactor } from "../../chain/transactor.ts";
import { hasCode, SaihmError } from "../../protocol/errors.ts";
import type { ContractId } from "../../protocol/ids.ts";
import type { ReceiptRecord } from "../../protocol/receipt.ts";
import type { Lock } from "../../sql/database.ts";
import { Routine } from "../../system/routine.ts";
import type { Context } from "../context.ts";
import { headAfter, lastBatch } from "../store/batches.ts";
import { endShare } from "../store/erasure.ts";
import { type Batch, nextBatch } from "./batching.ts";

/** Operations that no state of the contracts can refuse. A batch of these alone needs no estimate. */
const unconditional = new Set(["REMEMBER", "RECALL", "STATUS"]);

/** Sends what waits to the chain, one batch at a time. Of all the replicas on a database, one does this. */
export class Anchorer {
  readonly transactor: Transactor;
  readonly #context: Context;
  readonly #routine: Routine;
  #lead: Lock | undefined;
  #nextBid = 0;
  /** Whether the mirror has to be checked against the chain before the next batch. */
  #inDoubt = true;

  constructor(context: Context) {
    const { client, settings, db, mirror } = context;
    this.#context = context;
    const { relayerKey, maxGasPrice, bumpAfterMs } = settings;
    this.transactor = new Transactor(client, relayerKey, { maxGasPrice, bumpAfterMs });
    this.#routine = new Routine((stopping) => this.#step(stopping), {
      // Another replica cannot wake this one.
      everyMs: db.dialect === "postgres" ? 25 : 1_000,
      backOffToMs: 2_000,
      onError: (err) => {
        this.#inDoubt = true;
        context.metrics.anchorFailures.inc();
        settings.log.warn({ err }, "a batch was not anchored; it will be tried again");
      },
    });
    mirror.on("rewound", () => {
      this.transactor.reset();
      this.wake();
    });
  }

  get leads(): boolean {
    return this.#lead?.held ?? false;
  }

  wake(): void {
    this.#routine.wake();
  }

  async stop(): Promise<void> {
    await this.#routine.stop();
    await this.#lead?.release();
  }

  async #step(stopping: AbortSignal): Promise<boolean> {
    if (!this.leads && !(await this.#bid())) return false;
    if (this.#inDoubt) {
      this.transactor.reset();
      await this.#context.mirror.sync();
      this.#inDoubt = false;
    }
    const batch = await nextBatch(this.#context);
    if (!batch) return false;
    const lost = new SaihmError("cell_not_found", "the chain no longer has this cell's REMEMBER");
    for (const orphan of batch.orphans) await this.#reject(orphan, lost, batch.head);
    if (batch.items.length === 0) return batch.orphans.length > 0;

    try {
      await this.#anchor(batch, stopping);
    } catch (error) {
      this.#inDoubt = true;
      if (hasCode(error, "chain_unreachable", "outcome_unknown") || !(await this.#rejectCulprit(batch))) throw error;
    }
    return true;
  }

  async #bid(): Promise<boolean> {
    if (performance.now() < this.#nextBid) return false;
    this.#nextBid = performance.now() + 500;
    await this.#lead?.release();
    this.#lead = await this.#context.db.tryLock("anchoring");
    this.#inDoubt = true;
    if (this.leads) this.#context.settings.log.info({ relayer: this.transactor.address }, "this replica anchors");
    return this.leads;
  }

  async #anchor({ head, items }: Batch, stopping: AbortSignal): Promise<void> {
    const { settings, mirror, metrics, view } = this.#context;
    const records = items.map(({ record }) => record);
    const gas = records.every(({ operation }) => unconditional.has(operation)) ? BigInt(batchGas(items)) : undefined;
    const to = settings.deployment.contracts.anchor;
    const receipt = await this.transactor.send({ to, data: encodeBatch(head, items), gas }, stopping);

    const landing = {
      block_number: Number(receipt.blockNumber),
      block_hash: receipt.blockHash,
      tx_hash: receipt.transactionHash,
    };
    await mirror.record(
      { ...landing, anchored_at: view.now(), head: nextHead(head, records), records },
      Number(receipt.gasUsed),
    );
    metrics.batchSize.observe(records.length);
    metrics.gas.inc(Number(receipt.gasUsed));
    settings.log.debug({ receipts: records.length, txHash: receipt.transactionHash }, "anchored a batch");
  }

  /** Finds, by halving, the first request that the contracts refuse, and rejects it so that the rest can land. */
  async #rejectCulprit({ head, items }: Batch): Promise<boolean> {
    let refusal = await this.#refusalOf(head, items);
    let [good, bad] = [0, items.length];
    while (refusal && bad - good > 1) {
      const middle = (good + bad) >> 1;
      const found = await this.#refusalOf(head, items.slice(0, middle));
      if (found) [bad, refusal] = [middle, found];
      else good = middle;
    }
    const culprit = items[bad - 1]?.record;
    if (!refusal || !culprit || unconditional.has(culprit.operation)) return false;
    // If a bare receipt fails too, the fault is ours: a stale head, or a key without the role.
    if (await this.#refusalOf(head, [{ record: { ...culprit, operation: "STATUS" } }])) return false;
    await this.#reject(culprit, refusal, head);
    return true;
  }

  async #refusalOf(head: Head, items: BatchItem[]): Promise<SaihmError | undefined> {
    const { client, settings } = this.#context;
    const call = {
      from: this.transactor.address,
      to: settings.deployment.contracts.anchor,
      data: encodeBatch(head, items),
    };
    try {
      await client.request({ method: "eth_call", params: [call, "latest"] });
      return undefined;
    } catch (cause) {
      const error = chainError(cause);
      if (hasCode(error, "chain_unreachable", "internal")) throw error;
      return error;
    }
  }

  /** Gives a request up, unless the mirror has moved on from the head at which it was judged. */
  async #reject(
    { receiptId, operation, subjectId }: ReceiptRecord,
    { code, message }: SaihmError,
    head: Head,
  ): Promise<void> {
    const { db, mirror, settings } = this.#context;
    await db.write(async (tx) => {
      if (headAfter(await lastBatch(tx)).digest !== head.digest) return;
      const was = await tx
        .deleteFrom("pending")
        .where("receipt_id", "=", receiptId)
        .returning("position")
        .executeTakeFirst();
      if (!was) return;
      await tx.insertInto("rejections").values({ receipt_id: receiptId, code, message }).execute();
      if (operation === "SHARE") await endShare(tx, subjectId as ContractId, "ended");
      settings.log.warn({ receiptId, operation, code }, "the contracts refused a request");
    });
    mirror.emit("advanced");
  }
}
