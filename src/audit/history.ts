import type { Hex } from "viem";
import type { ChainClient } from "../chain/client.ts";
import { type Deployment, deploymentId } from "../chain/deployment.ts";
import { onChain } from "../chain/errors.ts";
import { scanEvents } from "../chain/events.ts";
import { SaihmError } from "../protocol/errors.ts";
import { emptyLedger, type Ledger } from "./ledger.ts";
import { replay } from "./replay.ts";

export interface Block {
  number: number;
  hash: Hex;
  time: number;
}

/** One pass over a deployment's events, which can stop at any block and go on from there. */
export class History {
  readonly ledger: Ledger;
  readonly #client: ChainClient;
  readonly #deployment: Deployment;
  readonly #onPage: (ledger: Ledger) => void;
  readonly #stops: Block[] = [];

  constructor(client: ChainClient, deployment: Deployment, onPage: (ledger: Ledger) => void) {
    this.ledger = emptyLedger(deploymentId(deployment));
    this.#client = client;
    this.#deployment = deployment;
    this.#onPage = onPage;
  }

  /** Brings the ledger up to this block, or to the latest. */
  async advance(blockNumber?: number): Promise<Block> {
    const block = await this.#blockAt(blockNumber);
    const fromBlock = (this.#stops.at(-1)?.number ?? -1) + 1;
    if (block.number < fromBlock - 1) changed(block);
    for await (const events of scanEvents(this.#client, this.#deployment, { fromBlock, toBlock: block.number })) {
      replay(this.ledger, events);
      this.#onPage(this.ledger);
    }
    this.#stops.push(block);
    return block;
  }

  /** Throws if a reorg has replaced anything that was read, since that would look like someone's fault. */
  async confirm(): Promise<void> {
    for (const stop of this.#stops) if ((await this.#blockAt(stop.number)).hash !== stop.hash) changed(stop);
  }

  async #blockAt(blockNumber?: number): Promise<Block> {
    const which = blockNumber === undefined ? {} : { blockNumber: BigInt(blockNumber) };
    const { number, hash, timestamp } = await onChain(this.#client.getBlock(which));
    return { number: Number(number), hash, time: Number(timestamp) };
  }
}

function changed({ number }: Block): never {
  throw new SaihmError(
    "chain_unreachable",
    `the node's chain changed at block ${number} during the audit; run it again`,
  );
}
