// SAIHM_TEST_FAULTS=200 makes the run long, and SAIHM_TEST_SEED picks other faults and other traffic.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { findEvents } from "../../src/chain/events.ts";
import { Holder } from "../../src/holder/index.ts";
import { cliJson } from "../support/cli.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { contents } from "../support/operator.ts";
import { withoutPostgres } from "../support/postgres.ts";
import { eventually } from "../support/waiting.ts";
import { type Cluster, startCluster } from "./faults-cluster.ts";
import { Writer } from "./faults-writer.ts";

const seed = Number(process.env.SAIHM_TEST_SEED ?? 1);
const faultCount = Number(process.env.SAIHM_TEST_FAULTS ?? 0);
const holderCount = 12;

const rolls = (salt: number, numRuns: number) => {
  const die = fc.noBias(fc.nat(9_999));
  return fc.sample(fc.tuple(die, die, die), { seed: seed * 1_000 + salt, numRuns });
};

const setUps = [
  { name: "two replicas on PostgreSQL and S3", shared: true, skip: withoutPostgres },
  { name: "one operator on SQLite", shared: false, skip: false },
];

for (const { name, shared, skip } of setUps) {
  test(`nothing is lost, doubled or revived under faults: ${name}`, { skip, timeout: 3_600_000 }, async (t) => {
    const cluster = await startCluster(shared);
    t.after(async () => assert.deepEqual(new Set(await cluster.stop()), new Set([0])));
    const writers = Array.from({ length: holderCount }, () => new Writer(cluster));
    const acknowledged = () => writers.flatMap((writer) => writer.acknowledged);

    let writing = true;
    const traffic = Promise.all(
      writers.map(async (writer, index) => {
        await writer.check({ settled: true });
        for (const [action, pick, pause] of rolls(index + 1, 5_000)) {
          if (!writing) return;
          await writer.step(action % 10, pick);
          await sleep(pause % 1_500);
        }
      }),
    );
    try {
      const injected = await Promise.race([injectFaults(cluster, () => acknowledged().length), traffic]);
      writing = false;
      await traffic;
      await checkOutcome(cluster, writers);
      t.diagnostic(`${acknowledged().length} writes through ${JSON.stringify(injected)}`);
    } catch (error) {
      writing = false;
      t.diagnostic(cluster.logs());
      throw error;
    }
  });
}

/** Every kind of fault once, then random ones. One in three of those has a link cut on top of it. */
async function injectFaults({ faults }: Cluster, writes: () => number) {
  const kinds = Object.keys(faults);
  const cuts = kinds.filter((kind) => kind.startsWith("cut"));
  const injected = Object.fromEntries(kinds.map((kind) => [kind, 0]));
  const inject = (kind: string, dice: number, meanwhile: () => Promise<unknown>) => {
    injected[kind]++;
    return faults[kind](dice, meanwhile);
  };
  const progress = (more: number) => {
    const goal = writes() + more;
    return eventually(() => assert.ok(writes() >= goal, `writes stopped after ${JSON.stringify(injected)}`));
  };

  await progress(2 * holderCount);
  for (const [round, [which, dice, other]] of rolls(0, Math.max(faultCount, kinds.length)).entries()) {
    if (Object.values(injected).reduce((sum, count) => sum + count) >= Math.max(faultCount, kinds.length)) break;
    const kind = kinds[round] ?? kinds[which % kinds.length];
    const second = cuts[other % cuts.length];
    const hold = () => sleep(50 + (other % 500));
    await inject(
      kind,
      dice,
      round >= kinds.length && which < 3_333 && second !== kind ? () => inject(second, other, hold) : hold,
    );
    await progress(holderCount / 4);
  }
  return injected;
}

async function checkOutcome(cluster: Cluster, writers: Writer[]) {
  const { client, deployment, rpcUrl } = cluster.chain;
  const acknowledged = writers.flatMap((writer) => writer.acknowledged);
  const anchored = await eventually(async () => {
    const receipts = await findEvents(client, deployment, { types: ["ReceiptAnchored"] });
    assert.deepEqual(receipts.map(({ receiptId }) => receiptId).sort(), acknowledged.sort());
    for (const queue of ["receipts", "deletions"]) assert.equal(await cluster.metric(0, `pending_${queue}`), 0);
    return receipts;
  });
  assert.equal(new Set(anchored.map(({ operation }) => operation)).size, 4, "every kind of write took part");

  for (const [index, writer] of writers.entries()) {
    await writer.check({ settled: true });
    // A new device has nothing but the seed and what the operator kept.
    const holder = await Holder.open({
      home: scratchFolder(),
      seed: writer.owner.seed,
      operatorUrl: cluster.urlOf(index),
    });
    const recalled = await contents(holder).finally(() => holder.close());
    assert.deepEqual(recalled.sort(), writer.live.map(([, { content }]) => content).sort());
  }

  const erased = writers.flatMap(({ cells }) => [...cells].filter(([, cell]) => cell.erased));
  const tier = Buffer.concat(filesUnder(cluster.tierFolder).map(({ bytes }) => bytes));
  const inTier = ([, { bytes }]) => tier.includes(bytes.subarray(-100));
  assert.deepEqual([erased.some(inTier), writers.flatMap(({ live }) => live).every(inTier)], [false, true]);

  const { ok, findings, counts } = await cliJson(["audit", "--deployment", cluster.deploymentFile, "--rpc", rpcUrl]);
  assert.deepEqual([ok, findings, counts.receipts, counts.erased], [true, [], anchored.length, erased.length]);
}
