// The indexer's backfill beside a Ponder app that only inserts, and whether GraphQL slows down as history grows.
import assert from "node:assert/strict";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Ponder, runPonder } from "../../src/local/indexer/ponder.ts";
import type { CellId, HolderId } from "../../src/protocol/ids.ts";
import { silentLog } from "../../src/system/log.ts";
import { startChain, type TestChain } from "../../test/support/chain.ts";
import { graphql, indexed } from "../../test/support/graphql.ts";
import { threeFreePorts } from "../../test/support/processes.ts";
import { forgedItem, randomId, relayerFor } from "../../test/support/relayer.ts";
import { type Benchmark, type Figure, inTurns, milliseconds, rounded, showSpread } from "./measure.ts";

const holders = Array.from({ length: 10 }, () => randomId<HolderId>());
const batchSize = 100;

export const benchmark: Benchmark = async ({ tiny, folder }) => {
  const [few, many, rounds] = tiny ? [200, 200, 5] : [10_000, 100_000, 300];
  const running: { stop(graceMs: 0): Promise<unknown> }[] = [];

  /** Runs an app on PGlite until it is ready. The clock starts once Ponder has loaded, so that only indexing counts. */
  async function backfill({ deployment, rpcUrl }: TestChain, receipts: number, app?: string): Promise<Indexed> {
    const place = { database: join(folder, `${running.length}`), schema: "bench", cwd: folder, host: "127.0.0.1" };
    const port = await threeFreePorts();
    const ponder = runPonder({ ...place, deployment, rpcUrls: [rpcUrl], port, log: silentLog, app });
    running.push(ponder);
    const failed = ponder.exited.then((error) => Promise.reject(error));
    const url = `http://127.0.0.1:${await Promise.race([ponder.listening, failed])}`;
    const time = await milliseconds(() => Promise.race([ready(url), failed]));
    return { ponder, graphqlUrl: `${url}/graphql`, rate: (1000 * receipts) / time };
  }

  async function history(receipts: number): Promise<History> {
    const chain = await startChain({ args: ["--prune-history", "64"] });
    running.push(chain);
    const erased = await anchorReceipts(chain, receipts);
    return { chain, erased, receipts, ...(await backfill(chain, receipts)) };
  }

  try {
    const large = await history(many);
    const peer = await backfill(large.chain, many, join(import.meta.dirname, "indexer-peer"));
    await peer.ponder.stop(0);
    const small = few === many ? large : await history(few);
    await Promise.all([indexed(large.graphqlUrl), indexed(small.graphqlUrl)]);

    const figures: Figure[] = [
      {
        measure: `indexer backfill of ${rounded(many)} receipts, on PGlite`,
        ours: `${rounded(large.rate)} a second`,
        beside: `a Ponder handler that only inserts: ${rounded(peer.rate)} a second`,
        result: `${rounded((100 * large.rate) / peer.rate)}% of its rate`,
      },
    ];
    for (const [name, ask] of Object.entries({ isBlacklisted, bfsi })) {
      const times = await inTurns(rounds, { large: (round) => ask(large, round), small: (round) => ask(small, round) });
      figures.push({
        measure: `GraphQL ${name} at ${rounded(many)} receipts`,
        ours: showSpread(times.large, "ms"),
        beside: `at ${rounded(few)}: ${showSpread(times.small, "ms")}`,
        result: `${rounded(times.large.median / times.small.median)} times the time`,
      });
    }
    return figures;
  } finally {
    await Promise.all(running.map((each) => each.stop(0)));
  }
};

interface Indexed {
  ponder: Ponder;
  graphqlUrl: string;
  /** Receipts a second. */
  rate: number;
}

interface History extends Indexed {
  chain: TestChain;
  receipts: number;
  erased: CellId[];
}

async function ready(url: string): Promise<void> {
  while (!(await fetch(`${url}/ready`)).ok) await sleep(100);
}

/** Asks about an erased cell and an unknown one by turns. */
async function isBlacklisted({ graphqlUrl, erased }: History, round: number): Promise<void> {
  const cellId = round % 2 === 0 ? erased[round % erased.length] : randomId();
  assert.deepEqual(await graphql(graphqlUrl, `{ isBlacklisted(cellId: "${cellId}") }`), {
    isBlacklisted: round % 2 === 0,
  });
}

async function bfsi({ graphqlUrl, receipts }: History, round: number): Promise<void> {
  const query = `{ bfsi(holderId: "${holders[round % holders.length]}") { bfsi R M uncovered } }`;
  assert.equal((await graphql(graphqlUrl, query)).bfsi.R, receipts / holders.length);
}

/** Ten holders take turns, and each batch erases two cells of the one before. Gives the erased cells. */
async function anchorReceipts(chain: TestChain, receipts: number): Promise<CellId[]> {
  const relayer = relayerFor(chain);
  const erased: CellId[] = [];
  let doomed: CellId[] = [];
  for (let done = 0; done < receipts; done += batchSize) {
    const batch = Array.from({ length: batchSize }, (_, place) => {
      const holderId = holders[place % holders.length] as HolderId;
      const subjectId = doomed[place];
      if (!subjectId) return forgedItem(holderId);
      return { ...forgedItem(holderId, { operation: "FORGET", subjectId }), cellProof: relayer.proofOf(subjectId) };
    });
    await relayer.anchor(...batch);
    erased.push(...doomed);
    doomed = batch.slice(holders.length, holders.length + 2).map(({ record }) => record.subjectId as CellId);
  }
  // Ponder follows the last blocks one by one, which is no part of a backfill.
  await chain.rpc("anvil_mine", ["0x28"]);
  return erased;
}
