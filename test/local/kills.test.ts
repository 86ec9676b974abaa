import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { connect } from "../../src/chain/client.ts";
import { readDeploymentFile } from "../../src/chain/deployment.ts";
import { findEvents } from "../../src/chain/events.ts";
import { Holder } from "../../src/holder/index.ts";
import { hasCode } from "../../src/protocol/errors.ts";
import { cliJson, spawnCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { indexed } from "../support/graphql.ts";
import { family, killFamily, threeFreePorts } from "../support/processes.ts";
import { saihmUp, testStack } from "../support/stack.ts";
import { eventually } from "../support/waiting.ts";

const kills = Number(process.env.SAIHM_TEST_KILLS ?? 3);
/** A short run leaves the indexer out of its last start, since building an index is most of the work. */
const withIndexer = kills > 3;
const seed = Number(process.env.SAIHM_TEST_SEED ?? 1);
const outages = ["operator_unreachable", "operator_chain_unavailable", "outcome_unknown", "chain_unreachable"];

let finished = false;

/** Repeats a call through outages, as the error messages tell users to. Any other failure fails the test. */
async function persist<T>(call: () => Promise<T>): Promise<T> {
  for (const deadline = Date.now() + 240_000; ; await sleep(100)) {
    try {
      return await call();
    } catch (error) {
      if (!hasCode(error, ...outages) || finished || Date.now() > deadline) throw error;
    }
  }
}

/** A holder that shares with a friend, and what it has been told so far. */
class Writer {
  readonly seed = randomBytes(32);
  readonly cells = new Map<string, string>();
  /** The contract of each shared cell. */
  readonly shares = new Map<string, string>();
  readonly acknowledged: { receiptId: string; txHash?: string | undefined }[] = [];
  holder!: Holder;

  async step(friend: Holder, action: number, pick: number) {
    const cellId = [...this.cells.keys()][pick % this.cells.size];
    const contractId = cellId && this.shares.get(cellId);
    if (!cellId || action < 4) {
      const content = `memory ${this.acknowledged.length}`;
      this.cells.set((await this.#write(() => this.holder.remember(content))).cellId, content);
    } else if (action < 6) {
      await this.#write(() => this.holder.forget(cellId));
      this.cells.delete(cellId);
      this.shares.delete(cellId);
    } else if (contractId) {
      await this.#write(() => this.holder.revokeShare(contractId));
      this.shares.delete(cellId);
    } else {
      const terms = { cellId, grantees: friend.holderId, mode: "PERMANENT" };
      this.shares.set(cellId, (await this.#write(() => this.holder.share(terms))).contractId);
    }
    await this.check(this.holder, friend);
  }

  /** The holder is served just its live cells, and the friend just those that are still shared. */
  async check(holder: Holder, friend: Holder) {
    const served = async (to: Holder) => {
      const { cells, problems } = await persist(() => to.recall({ limit: 1_000 }));
      assert.deepEqual(problems, []);
      const own = cells.filter(({ holderId }) => holderId === this.holder.holderId);
      return new Map(own.map(({ cellId, content }) => [cellId, content]));
    };
    assert.deepEqual(await served(holder), this.cells);
    assert.deepEqual(await served(friend), new Map([...this.cells].filter(([cellId]) => this.shares.has(cellId))));
  }

  async #write<T extends Writer["acknowledged"][number]>(call: () => Promise<T>) {
    const result = await persist(call);
    this.acknowledged.push(result);
    return result;
  }
}

test(`nothing is lost, doubled or revived over ${kills} kill -9s of the whole stack`, {
  timeout: 3_600_000,
}, async (t) => {
  const [data, port] = [scratchFolder(), await threeFreePorts()];
  const operatorUrl = `http://127.0.0.1:${port}`;
  const open = async (seed: Uint8Array) => {
    const holder = await Holder.open({ home: scratchFolder(), seed, operatorUrl });
    t.after(() => holder.close());
    return holder;
  };
  const friendSeed = randomBytes(32);
  const friend = await open(friendSeed);
  const writers = [new Writer(), new Writer(), new Writer()];
  const acknowledged = () => writers.flatMap((writer) => writer.acknowledged);

  let writing = true;
  const traffic = Promise.all(
    writers.map(async (writer, index) => {
      writer.holder = await open(writer.seed);
      await persist(() => friend.recall());
      for (const [action, pick] of fc.sample(fc.tuple(fc.noBias(fc.nat(9)), fc.nat()), {
        seed: seed + index,
        numRuns: 20_000,
      })) {
        if (!writing) return;
        await writer.step(friend, action, pick);
        await sleep(50);
      }
    }),
  );
  t.after(() => {
    [writing, finished] = [false, true];
  });

  // Kills land amid writes, except every fourth, while the chain starts. One in 20 waits for the indexer to serve.
  for (const [round, dice] of fc.sample(fc.noBias(fc.nat(40)), { seed, numRuns: kills }).entries()) {
    const { child, output, ended } = spawnCli(["up", "--data", data, "--port", `${port}`, "--json"]);
    t.after(() => child.kill("SIGKILL"));
    const moment = async () => {
      if (round % 4 === 1) {
        await eventually(() => assert.ok(family(child.pid!).length > 1));
        return sleep(dice * 10);
      }
      if (round % 20 === 3) await eventually(() => assert.ok(finished || output.stdout), 300_000);
      const goal = acknowledged().length + 10 + dice / 4;
      await eventually(() => assert.ok(finished || acknowledged().length >= goal));
    };
    await Promise.race([moment(), traffic, ended.then(() => assert.fail("up ended by itself"))]).catch((error) => {
      t.diagnostic(`before kill ${round + 1}, the stack logged: ${output.stderr}`);
      throw error;
    });
    await killFamily(child.pid!);
    if (withIndexer) console.log(`kill ${round + 1} of ${kills}, after ${acknowledged().length} writes`);
  }

  writing = false;
  const { stop, graphqlUrl, rpcUrl } = withIndexer
    ? await saihmUp({ data, port }).then(({ stop, info }) => ({ ...info, stop }))
    : await testStack({ data, port });
  t.after(() => stop());
  await traffic;

  // New devices have no cache, so they show what the operator itself still serves.
  const newFriend = await open(friendSeed);
  for (const writer of writers) await writer.check(await open(writer.seed), newFriend);

  const deployment = readDeploymentFile(`${data}/deployment.json`);
  const anchored = await findEvents(connect(rpcUrl), deployment, { types: ["ReceiptAnchored"] });
  const listed = (receipts) => receipts.map(({ receiptId, txHash }) => `${receiptId} ${txHash}`).sort();
  assert.deepEqual(listed(anchored), listed(acknowledged()));
  assert.equal(new Set(anchored.map(({ operation }) => operation)).size, 4, "every kind of write took part");

  if (withIndexer) await indexed(graphqlUrl);
  const report = await cliJson(["audit"], { env: { SAIHM_HOME: scratchFolder(), SAIHM_OPERATOR_URL: operatorUrl } });
  assert.deepEqual([report.ok, report.findings, report.counts.receipts], [true, [], anchored.length]);
  assert.equal(Boolean(report.indexer), withIndexer);
  t.diagnostic(
    `${kills} kills, ${anchored.length} writes, ${report.counts.erased} erased, ${report.counts.shares} shares`,
  );
});
