import { EventEmitter } from "node:events";
import { readBlock } from "../../chain/blocks.ts";
import type { ChainClient } from "../../chain/client.ts";
import type { Deployment } from "../../chain/deployment.ts";
import { type ChainEvent, scanEvents } from "../../chain/events.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { nowSeconds } from "../../protocol/time.ts";
import type { Database } from "../../sql/database.ts";
import { coalesce } from "../../system/coalesce.ts";
import type { Logger } from "../../system/log.ts";
import { appendBatch, type BatchRow, headAfter, type LandedBatch, lastBatch, rewindTo } from "../store/batches.ts";
import type { Tables, Tx } from "../store/tables.ts";
import { addUsage } from "../store/usage.ts";
import type { ChainView, Snapshot } from "./chain-view.ts";

interface Parts {
  db: Database<Tables>;
  client: ChainClient;
  deployment: Deployment;
  view: ChainView;
  log: Logger;
}

const types = ["BatchAnchored", "ReceiptAnchored", "ShareCreated"] as const;

/**
 * Keeps the database's copy of the anchor's history equal to the chain's, whoever wrote to it. Every replica may do
 * so at once. If a lagging node makes it rewind by mistake, nothing is anchored twice: a batch names the head that it
 * follows, and the contract refuses any other.
 */
export class Mirror extends EventEmitter<{ advanced: []; rewound: [] }> {
  /** The newest block of the chain that the mirror is known to agree with. Confirmations count up to it. */
  agreedBlock = 0;
  readonly #parts: Parts;
  #agreed = "";

  constructor(parts: Parts) {
    super();
    this.#parts = parts;
  }

  readonly sync: () => Promise<void> = coalesce(async () => {
    const { db, view } = this.#parts;
    // In this order, a batch that another task mirrors in between cannot look like one that the chain has lost.
    const tip = await lastBatch(db.read);
    const snapshot = await view.refresh();
    const state = `${tip?.block_hash} ${snapshot.block.hash}`;
    if (state === this.#agreed) return;

    const kept = await this.#lastOnChain(tip, snapshot);
    if (kept !== tip) await this.#rewind(tip, kept);
    if (headAfter(kept).digest !== snapshot.head.digest) await this.#extend(kept, snapshot);
    else if (kept === tip) this.#agreed = state;
    this.agreedBlock = snapshot.block.number;
    this.emit("advanced");
  });

  /** Syncs if the chain is known to have batches that the mirror lacks, for they may hold a FORGET. */
  async catchUpWith({ head }: Snapshot): Promise<void> {
    const { db, view } = this.#parts;
    if (view.downFor > 0 || headAfter(await lastBatch(db.read)).batchCount >= head.batchCount) return;
    await this.sync();
  }

  /**
   * Mirrors a batch that this process has just seen land, without asking the chain again. It waits for no flush,
   * since after a power cut the next sync finds the batch on the chain.
   */
  async record(batch: LandedBatch, gas: number): Promise<void> {
    const { db, view } = this.#parts;
    view.noteOwnBatch(batch.tx_hash, batch.head);
    const mirror = async (tx: Tx): Promise<void> => {
      await appendBatch(tx, batch);
      await addUsage(tx, nowSeconds(), { gas });
    };
    await db.write(mirror, { durable: false });
    this.emit("advanced");
  }

  /** Steps back ever further until a mirrored batch's block is still the chain's. Going too far only costs a scan. */
  async #lastOnChain(tip: BatchRow | undefined, { block }: Snapshot): Promise<BatchRow | undefined> {
    const { db, client } = this.#parts;
    let batch = tip;
    for (let step = 1; batch; step *= 2) {
      const there = batch.block_number >= block.number ? block : await readBlock(client, batch.block_number);
      if (there?.hash === batch.block_hash) break;
      batch = await lastBatch(db.read, batch.batch_count - step);
    }
    return batch;
  }

  async #rewind(tip: BatchRow | undefined, kept: BatchRow | undefined): Promise<void> {
    const { db, log } = this.#parts;
    await db.write(async (tx) => {
      if ((await lastBatch(tx))?.block_hash === tip?.block_hash) await rewindTo(tx, kept);
    });
    log.warn(
      { from: tip?.batch_count, to: kept?.batch_count ?? 0 },
      "the chain has reorganised; lost receipts will be anchored again",
    );
    this.emit("rewound");
  }

  async #extend(from: BatchRow | undefined, { block, head }: Snapshot): Promise<void> {
    const { db, client, deployment, view } = this.#parts;
    for await (const events of scanEvents(client, deployment, {
      types: [...types],
      fromBlock: from?.block_number,
      toBlock: block.number,
    })) {
      await Promise.all(batchesIn(events).map((batch) => db.write((tx) => appendBatch(tx, batch))));
    }
    if ((await lastBatch(db.read, head.batchCount))?.digest !== head.digest) {
      view.doubt();
      throw new SaihmError(
        "chain_unreachable",
        "the node's logs do not add up to the anchor's head; it may be behind or mid-reorg",
      );
    }
  }
}

/** Gathers a page of events, which is of whole blocks, into batches. */
function batchesIn(events: ChainEvent<(typeof types)[number]>[]): LandedBatch[] {
  const shares = new Map(
    events.flatMap((event) => (event.type === "ShareCreated" ? [[event.contractId, event] as const] : [])),
  );
  const receipts = events.filter((event) => event.type === "ReceiptAnchored");
  const firstOrdinal = receipts[0]?.ordinal ?? 0;
  return events
    .filter((event) => event.type === "BatchAnchored")
    .map((batch) => {
      const records = receipts.slice(
        batch.firstOrdinal - firstOrdinal,
        batch.firstOrdinal - firstOrdinal + batch.count,
      );
      return {
        head: { batchCount: batch.sequence, receiptCount: batch.firstOrdinal + batch.count - 1, digest: batch.digest },
        records,
        shares,
        block_number: batch.blockNumber,
        block_hash: batch.blockHash,
        tx_hash: batch.txHash,
        anchoredAt: records[0]?.anchoredAt ?? 0,
      };
    });
}
