import { type Block, readBlock } from "../chain/blocks.ts";
import type { ChainClient } from "../chain/client.ts";
import { type Deployment, deploymentId } from "../chain/deployment.ts";
import { scanEvents } from "../chain/events.ts";
import { SaihmError } from "../protocol/errors.ts";
import { emptyLedger, type Ledger } from "./ledger.ts";
import { replay } from "./replay.ts";
import { checkExecutionTime } from "./replay-governance.ts";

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
  async advance(to: number | "latest" = "latest"): Promise<Block> {
    const block = await readBlock(this.#client, to);
    const fromBlock = (this.#stops.at(-1)?.number ?? -1) + 1;
    if (!block || block.number < fromBlock - 1) changed();
    for await (const events of scanEvents(this.#client, this.#deployment, { fromBlock, toBlock: block.number })) {
      replay(this.ledger, events);
      for (const event of events) {
        if (event.type !== "ProposalExecuted") continue;
        const { timestamp } = (await readBlock(this.#client, event.blockNumber)) ?? changed();
        checkExecutionTime(this.ledger, event.propId, timestamp);
      }
      this.#onPage(this.ledger);
    }
    this.#stops.push(block);
    return block;
  }

  /** Throws if a reorg has replaced anything that was read, since that would look like someone's fault. */
  async confirm(): Promise<void> {
    for (const { number, hash } of this.#stops) if ((await readBlock(this.#client, number))?.hash !== hash) changed();
  }
}

function changed(): never {
  throw new SaihmError("chain_unreachable", "the node replaced or dropped a block during the audit; run it again");
}
