import { type BatchItem, batchGas, encodeBatch, type Head, nextHead } from "../../chain/batch.ts";
import { chainError, revertOf } from "../../chain/errors.ts";
import { Transactor } from "../../chain/transactor.ts";
import { hasCode, SaihmError } from "../../protocol/errors.ts";
import type { ContractId } from "../../protocol/ids.ts";
import type { ReceiptRecord } from "../../protocol/receipt.ts";
import type { Lock } from "../../sql/database.ts";
import { Routine } from "../../system/routine.ts";
import type { Context } from "../context.ts";
import { headAfter, lastBatch } from "../store/batches.ts";
import { endShare } from "../store/erasure.ts";
import type { Tx } from "../store/tables.ts";
import { type Batch, findRemember, nextBatch, type Orphan } from "./batching.ts";

/** Operations that no state of the contracts can refuse. A batch of these alone needs no estimate. */
const unconditional = new Set(["REMEMBER", "RECALL", "STATUS"]);

/** Reverts that are about the sender, or the node's idea of the head, and say nothing of any request. */
const ourOwnFaults = new Set(["WrongParent", "Unauthorized"]);

interface Refused {
  index: number;
  record: ReceiptRecord;
  refusal: SaihmError;
}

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
    for (const orphan of batch.orphans) await this.#rejectOrphan(orphan, batch.head);
    if (batch.items.length === 0) return batch.orphans.length > 0;

    try {
      await this.#anchor(batch.head, batch.items, stopping);
    } catch (error) {
      this.#inDoubt = true;
      const found = hasCode(error, "chain_unreachable", "outcome_unknown")
        ? undefined
        : await this.#firstRefused(batch);
      if (!found) throw error;
      await this.#context.db.write((tx) => this.#reject(tx, found.record, found.refusal, batch.head));
      // Those ahead of it go at once, so no number of bad requests can hold them up.
      if (found.index > 0) await this.#anchor(batch.head, batch.items.slice(0, found.index), stopping);
      this.#context.mirror.emit("advanced");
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

  async #anchor(head: Head, items: BatchItem[], stopping: AbortSignal): Promise<void> {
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
      { ...landing, anchoredAt: view.now(), head: nextHead(head, records), records },
      Number(receipt.gasUsed),
    );
    metrics.batchSize.observe(records.length);
    metrics.gas.inc(Number(receipt.gasUsed));
    settings.log.debug({ receipts: records.length, txHash: receipt.transactionHash }, "anchored a batch");
  }

  /** Finds, by halving, the first request that the contracts refuse. */
  async #firstRefused({ head, items }: Batch): Promise<Refused | undefined> {
    let refusal = await this.#refusalOf(head, items);
    let [good, bad] = [0, items.length];
    while (refusal && bad - good > 1) {
      const middle = (good + bad) >> 1;
      const found = await this.#refusalOf(head, items.slice(0, middle));
      if (found) [bad, refusal] = [middle, found];
      else good = middle;
    }
    const record = items[good]?.record;
    return refusal && record && !unconditional.has(record.operation) ? { index: good, record, refusal } : undefined;
  }

  /** Only a named rule of the contracts counts as a refusal, since a rejection is for good. All else is thrown. */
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
      const revert = revertOf(cause);
      if (!revert || ourOwnFaults.has(revert.errorName)) throw chainError(cause);
      return chainError(cause);
    }
  }

  async #rejectOrphan({ record, cellId }: Orphan, head: Head): Promise<void> {
    const lost = new SaihmError("cell_not_found", "the chain no longer has this cell's REMEMBER");
    await this.#context.db.write(async (tx) => {
      // The mirror may have lost the batch only for a moment, on the word of a lagging node.
      if (!(await findRemember(tx, cellId, record.holderId))) await this.#reject(tx, record, lost, head);
    });
    this.#context.mirror.emit("advanced");
  }

  /** Gives a request up, unless the mirror has moved on from the head at which it was judged. */
  async #reject(tx: Tx, record: ReceiptRecord, { code, message }: SaihmError, head: Head): Promise<void> {
    const { receiptId, operation, subjectId } = record;
    if (headAfter(await lastBatch(tx)).digest !== head.digest) return;
    const was = await tx.deleteFrom("pending").where("receipt_id", "=", receiptId).executeTakeFirst();
    if (!was.numDeletedRows) return;
    await tx.insertInto("rejections").values({ receipt_id: receiptId, code, message }).execute();
    if (operation === "SHARE") await endShare(tx, subjectId as ContractId, "ended");
    this.#context.settings.log.warn({ receiptId, operation, code }, "the contracts refused a request");
  }
}
