// Real operator processes, each behind relays that can be cut, and the faults that can befall them.
import assert from "node:assert/strict";
import { join } from "node:path";
import { writeDeploymentFile } from "../../src/chain/deployment.ts";
import { startChain } from "../support/chain.ts";
import { startCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { freshPostgres } from "../support/postgres.ts";
import { startRelay } from "../support/proxy.ts";
import { startS3 } from "../support/s3.ts";
import { eventually } from "../support/waiting.ts";

/** Breaks something for as long as `meanwhile` takes, then mends it. `dice` picks the replica and the manner. */
export type Fault = (dice: number, meanwhile: () => Promise<unknown>) => Promise<void>;

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

/** Two replicas on PostgreSQL and S3 when `shared`, and otherwise one on SQLite and the LOCAL tier. */
export async function startCluster(shared: boolean) {
  const chain = await startChain();
  const s3 = shared ? await startS3() : undefined;
  const targets = { rpc: chain.rpcUrl, ...(s3 && { database: await freshPostgres(), storage: s3.options.endpoint }) };
  const deploymentFile = join(scratchFolder(), "deployment.json");
  writeDeploymentFile(deploymentFile, chain.deployment);

  async function startReplica() {
    const links = {};
    for (const [name, url] of Object.entries(targets)) links[name] = await startRelay(url);
    const data = scratchFolder();
    const args = ["operator", "--data", data, "--deployment", deploymentFile, "--rpc", links.rpc.url, "--port", "0"];
    const env = {
      SAIHM_RELAYER_KEY: chain.relayerKey,
      ...(s3 && {
        SAIHM_DATABASE_URL: links.database.url,
        SAIHM_S3_ENDPOINT: links.storage.url,
        SAIHM_S3_BUCKET: s3.options.bucket,
        SAIHM_S3_ACCESS_KEY_ID: s3.options.accessKeyId,
        SAIHM_S3_SECRET_ACCESS_KEY: s3.options.secretAccessKey,
      }),
    };
    const start = () => startCli([...args, "--bump-after", "1", "--anchor-wait", "2"], { env });
    return { links, data, start, process: await start() };
  }
  const replicas = await Promise.all(Array.from({ length: shared ? 2 : 1 }, startReplica));
  const urlOf = (dice: number): string => replicas[dice % replicas.length].process.info.url;

  async function metric(replica: number, name: string) {
    const text = await (await fetch(`${urlOf(replica)}/metrics`)).text();
    return Number(new RegExp(`^saihm_${name} (\\S+)$`, "m").exec(text)?.[1]);
  }

  /** One replica's link or every one's. Either nothing gets through, or requests do and their answers are lost. */
  const cutting =
    (link: string): Fault =>
    async (dice, meanwhile) => {
      const relays = (dice % 3 === 2 ? replicas : [replicas[dice % replicas.length]]).map(({ links }) => links[link]);
      for (const relay of relays) relay[dice % 4 < 2 ? "cut" : "loseAnswers"]();
      await meanwhile();
      for (const relay of relays) relay.mend();
    };

  /** Anvil's snapshots race with its mining, and can leave a state that no block led to. */
  async function betweenBlocks<T>(work: () => Promise<T>) {
    await chain.rpc("evm_setAutomine", [false]);
    await chain.rpc("evm_mine");
    const result = await work();
    await mineAgain();
    return result;
  }

  async function mineAgain() {
    await chain.rpc("evm_setAutomine", [true]);
    // A transaction may have slipped into the pool in between.
    await chain.rpc("evm_mine");
  }

  const faults: Record<string, Fault> = {
    async "kill a replica"(dice, meanwhile) {
      // Two times in three it is the one that anchors.
      const leader = (await metric(0, "anchoring_leader")) === 1 ? 0 : 1;
      const replica = replicas[(leader + Number(dice % 3 === 2)) % replicas.length];
      assert.equal((await replica.process.stop("SIGKILL")).signal, "SIGKILL", replica.process.output.stderr);
      await meanwhile();
      if (!stopping.signal.aborted) replica.process = await replica.start();
    },
    async "drop a transaction"(_dice, meanwhile) {
      await chain.rpc("evm_setAutomine", [false]);
      await eventually(async () => assert.notEqual((await chain.rpc("txpool_status")).pending, "0x0"));
      await meanwhile();
      await chain.rpc("anvil_dropAllTransactions");
      await mineAgain();
    },
    async "reorg the chain"(dice, meanwhile) {
      const fork = await betweenBlocks(() => chain.rpc("evm_snapshot"));
      const height = await chain.client.getBlockNumber();
      await eventually(async () => assert.ok((await chain.client.getBlockNumber()) > height + BigInt(dice % 4)));
      await meanwhile();
      assert.equal(await betweenBlocks(() => chain.rpc("evm_revert", [fork])), true);
      // The new branch may be shorter or longer than the old.
      await chain.rpc("anvil_mine", [1 + (dice % 20)]);
    },
    ...Object.fromEntries(Object.keys(targets).map((link) => [`cut the ${link}`, cutting(link)])),
  };

  const stopping = new AbortController();
  return {
    stopping: stopping.signal,
    chain,
    deploymentFile,
    faults,
    urlOf,
    metric,
    tier: s3 ? "S3" : "LOCAL",
    tierFolder: s3?.directory ?? join(replicas[0].data, "cells"),
    /** The end of each replica's log, to explain a failure. */
    logs: () => replicas.map(({ process }) => process.output.stderr.slice(-4_000)).join("\n----\n"),
    /** Gives each replica's exit code. */
    async stop() {
      stopping.abort();
      const ends = await Promise.all(replicas.map(({ process }) => process.stop()));
      await Promise.all(replicas.flatMap(({ links }) => Object.values(links).map((relay) => relay.stop())));
      await Promise.all([s3?.stop(), chain.stop()]);
      return ends.map(({ code }) => code);
    },
  };
}
