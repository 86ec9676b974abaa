import type { Hex } from "viem";
import type { Head } from "../../chain/batch.ts";
import { type Block, readBlock } from "../../chain/blocks.ts";
import type { ChainClient } from "../../chain/client.ts";
import type { Deployment } from "../../chain/deployment.ts";
import { onChain } from "../../chain/errors.ts";
import { readHead, readKek } from "../../chain/reads.ts";
import { SaihmError } from "../../protocol/errors.ts";
import type { KekState } from "../../protocol/messages.ts";
import { nowSeconds } from "../../protocol/time.ts";
import { coalesce } from "../../system/coalesce.ts";

/** The contracts' state at one block. */
export interface Snapshot {
  block: Block;
  head: Head;
  kek: KekState;
}

/** How long a call waits for a fresher view before it makes do with the last. */
const patienceMs = 2_000;

/** For how long the contracts' answers are carried forward. One given in the middle of a reorg may be of another branch. */
const trustMs = 5_000;

/** What the operator last saw of the chain. */
export class ChainView {
  #snapshot: Snapshot;
  #seenAt = performance.now();
  #askedAt = performance.now();
  #failingSince: number | undefined;
  #ownBatch: { txHash: Hex; head: Head } | undefined;
  readonly #client: ChainClient;
  readonly #deployment: Deployment;

  private constructor(client: ChainClient, deployment: Deployment, snapshot: Snapshot) {
    this.#client = client;
    this.#deployment = deployment;
    this.#snapshot = snapshot;
  }

  static async open(client: ChainClient, deployment: Deployment): Promise<ChainView> {
    const chainId = await onChain(client.getChainId());
    if (chainId !== deployment.chainId) {
      throw new SaihmError(
        "wrong_deployment",
        `the node is on chain ${chainId}, and the deployment on chain ${deployment.chainId}`,
      );
    }
    return new ChainView(client, deployment, await snapshotAt(client, deployment, await latestBlock(client)));
  }

  get snapshot(): Snapshot {
    return this.#snapshot;
  }

  /** For how many milliseconds every look at the chain has failed. */
  get downFor(): number {
    return this.#failingSince === undefined ? 0 : performance.now() - this.#failingSince;
  }

  /** The later of wall and block time, by which shares expire. */
  now(): number {
    return Math.max(nowSeconds(), this.#snapshot.block.timestamp);
  }

  readonly refresh: () => Promise<Snapshot> = coalesce(async () => {
    const started = performance.now();
    try {
      const block = await latestBlock(this.#client);
      const inferred = started - this.#askedAt < trustMs ? this.#inferred(block) : undefined;
      this.#snapshot = inferred ?? (await snapshotAt(this.#client, this.#deployment, block));
      if (!inferred) this.#askedAt = started;
      this.#seenAt = started;
      this.#failingSince = undefined;
      return this.#snapshot;
    } catch (error) {
      this.#failingSince ??= started;
      throw error;
    }
  });

  /** A view no older than `maxAgeMs`, or the last one while the chain cannot be reached. It never fails. */
  async recent(maxAgeMs: number): Promise<Snapshot> {
    if (performance.now() - this.#seenAt < maxAgeMs || this.#failingSince !== undefined) return this.#snapshot;
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, patienceMs);
      const done = (): void => resolve(clearTimeout(timer));
      this.refresh().then(done, done);
    });
    return this.#snapshot;
  }

  /** Has the next look ask the contracts again. */
  doubt(): void {
    this.#askedAt = Number.NEGATIVE_INFINITY;
  }

  /** Tells of a transaction that did nothing but take the anchor to `head`. */
  noteOwnBatch(txHash: Hex, head: Head): void {
    this.#ownBatch = { txHash, head };
  }

  /** The contracts need not be asked about the very next block, if it holds nothing but our own batch. */
  #inferred(block: Block): Snapshot | undefined {
    const before = this.#snapshot;
    if (block.hash === before.block.hash) return before;
    if (block.parentHash !== before.block.hash || block.transactions.length > 1) return undefined;
    const [txHash] = block.transactions;
    if (!txHash) return { ...before, block };
    return txHash === this.#ownBatch?.txHash ? { ...before, block, head: this.#ownBatch.head } : undefined;
  }
}

async function latestBlock(client: ChainClient): Promise<Block> {
  const block = await readBlock(client, "latest");
  if (!block) throw new SaihmError("chain_unreachable", "the node has no latest block");
  return block;
}

async function snapshotAt(client: ChainClient, deployment: Deployment, block: Block): Promise<Snapshot> {
  const [head, kek] = await Promise.all([
    readHead(client, deployment, block.number),
    readKek(client, deployment, block.number),
  ]);
  return { block, head, kek };
}
