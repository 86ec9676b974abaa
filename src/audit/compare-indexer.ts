import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { type Block, readBlock } from "../chain/blocks.ts";
import type { ChainClient } from "../chain/client.ts";
import type { Deployment } from "../chain/deployment.ts";
import { onChain } from "../chain/errors.ts";
import { readHead } from "../chain/reads.ts";
import { SaihmError } from "../protocol/errors.ts";
import { limits } from "../protocol/limits.ts";
import { isoTime, nowSeconds } from "../protocol/time.ts";
import { differences, type Finding } from "./findings.ts";
import type { History } from "./history.ts";
import { type Row, readProgress } from "./indexer-client.ts";
import { type Rows, readRows, rebuildRows } from "./indexer-view.ts";

// An indexer cannot be asked about one block, and moves on while it is read. So its rows are held between two views of
// the ledger: one at the block that it had reached when the reading began, and one at the audit's block. Where nothing
// happened in between, the two are the same and the comparison is exact.

export interface IndexerSource {
  client: ChainClient;
  deployment: Deployment;
  graphqlUrl: string;
  patienceMs?: number | undefined;
}

export interface IndexerReading {
  /** The block that the indexer had reached when the reading began. */
  block: number;
  /** Compares what was read, once the history has been brought to `pinned`. */
  findingsAt(pinned: Block): Finding[];
}

/** An indexer may lack a batch for this many seconds. Without a bound, lagging would be a way to hide it. */
const longestLag = 300;
/** More rows than the chain can gain while an indexer is read. */
const spareRows = 10_000;

/** Reads the indexer, and brings the history to the indexer's block. */
export async function readIndexer(source: IndexerSource, history: History): Promise<IndexerReading> {
  const { client, deployment, graphqlUrl, patienceMs = 30_000 } = source;
  const { ledger } = history;
  const clock = nowSeconds();
  const began = Math.max(clock, (await readBlock(client, "latest"))?.timestamp ?? 0);
  const block = await indexedBlock(source);
  const rows = await readRows(graphqlUrl, (await readHead(client, deployment)).receiptCount + spareRows);
  const ended = nowSeconds();

  const lastBlock = Math.max(block, await indexedBlock(source));
  if (!(await reaches(client, lastBlock, patienceMs))) {
    const message = `it claims block ${lastBlock}, which the RPC node does not have, so nothing was compared`;
    return { block, findingsAt: () => [finding("the index", message)] };
  }

  // An indexer judges proposals by the later of block time and its own clock, which may differ from ours.
  const { timestamp } = await history.advance(block);
  const earliest = rebuildRows(ledger, Math.max(timestamp, clock - limits.clockSkew));
  const nextBatch = ledger.head.batchCount + 1;
  return {
    block,
    findingsAt(pinned): Finding[] {
      const findings = compareRows(
        rows,
        earliest,
        rebuildRows(ledger, Math.max(pinned.timestamp, ended + limits.clockSkew)),
      );
      const lacked = ledger.batches.get(nextBatch);
      if (!lacked || lacked.anchoredAt >= began - longestLag) return findings;
      const message = `it is at block ${block}, and still lacks batch ${nextBatch} of ${isoTime(lacked.anchoredAt)}`;
      return [finding("the index", message), ...findings];
    },
  };
}

async function indexedBlock({ deployment, graphqlUrl }: IndexerSource): Promise<number> {
  const { chainId, anchor, block } = await readProgress(graphqlUrl);
  if (chainId === deployment.chainId && anchor.toLowerCase() === deployment.contracts.anchor) return block;
  const message = `the indexer follows anchor ${anchor.slice(0, 42)} on chain ${chainId}; check the GraphQL URL`;
  throw new SaihmError("wrong_deployment", message);
}

async function reaches(client: ChainClient, block: number, patienceMs: number): Promise<boolean> {
  const deadline = Date.now() + patienceMs;
  while ((await onChain(client.getBlockNumber())) < block) {
    if (Date.now() >= deadline) return false;
    await sleep(250);
  }
  return true;
}

function compareRows(rows: Rows, earliest: Map<string, Row>, latest: Map<string, Row>): Finding[] {
  const findings: Finding[] = [];
  const listed = new Set<string>();
  for (const [subject, row] of rows) {
    const rebuilt = latest.get(subject);
    if (listed.has(subject)) findings.push(finding(subject, "it is listed twice"));
    else if (!rebuilt) findings.push(finding(subject, "it is listed, but no receipt gives it"));
    else findings.push(...differences("indexer", subject, unexplained(row, earliest.get(subject), rebuilt), row));
    listed.add(subject);
  }
  for (const subject of earliest.keys()) if (!listed.has(subject)) findings.push(finding(subject, "it is missing"));
  return findings;
}

/** Each field that can change, as it is when its row first appears. */
const atFirst: Row = {
  revoked: false,
  state: "OPEN",
  sbtBalance: 0,
  receiptCount: 0,
  tallyFor: 0,
  tallyAgainst: 0,
  tallyAbstain: 0,
  invalidVotes: 0,
};

/** The fields of `latest`, less those whose value in `row` was true on the way there from `earliest`. */
function unexplained(row: Row, earliest: Row | undefined, latest: Row): Row {
  const fields = Object.entries(latest).filter(([field, last]) => {
    const [first, shown] = [(earliest ?? atFirst)[field], row[field]];
    if (first === undefined) return true;
    const counts = typeof first === "number" && typeof shown === "number" && typeof last === "number";
    return !isDeepStrictEqual(shown, first) && !(counts && field in atFirst && first < shown && shown < last);
  });
  return Object.fromEntries(fields);
}

function finding(subject: string, message: string): Finding {
  return { source: "indexer", subject, message };
}
