import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, it } from "node:test";
import { peakMegabytes } from "../../scripts/bench/measure.ts";
import { writeDeploymentFile } from "../../src/chain/deployment.ts";
import { Holder } from "../../src/holder/index.ts";
import { maxCallBytes } from "../../src/protocol/messages.ts";
import { Identity } from "../../src/protocol/secret/identity.ts";
import { forEachConcurrently } from "../../src/system/concurrency.ts";
import { startChain } from "../support/chain.ts";
import { cliJson, runCli, startCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { needs } from "../support/needs.ts";
import { contents, refuses } from "../support/operator.ts";
import { postCall } from "../support/raw-holder.ts";

const folder = scratchFolder();
const file = (name: string, content: string | Buffer) => {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
};
let chain;
let env;
before(async () => {
  chain = await startChain();
  env = { SAIHM_DEPLOYMENT: join(folder, "deployment.json"), SAIHM_RPC_URL: chain.rpcUrl };
  writeDeploymentFile(env.SAIHM_DEPLOYMENT, chain.deployment);
});
after(() => chain.stop());

const serving = (data: string) => [
  "operator",
  "--data",
  data,
  "--port",
  "0",
  "--key-file",
  file("key", chain.relayerKey),
];

async function start(t, data: string, ...flags: string[]) {
  const operator = await startCli([...serving(data), ...flags], { env });
  t.after(() => operator.stop());
  const open = async (seed?: Uint8Array) => {
    const holder = await Holder.open({ home: scratchFolder(), operatorUrl: operator.info.url, seed });
    t.after(() => holder.close());
    return holder;
  };
  return { ...operator, open, get: (path: string) => fetch(operator.info.url + path) };
}

it("serves with its flags, is backed up while it runs, stops on SIGTERM, and is restored", async (t) => {
  const seed = new Uint8Array(32).fill(3);
  // As Windows' Notepad saves it.
  const listed = `\uFEFF# staff\r\n\r\n 0x${new Identity(seed).holderId.toUpperCase()} # alice\r\n`;
  const allowlist = file("allowlist", Buffer.from(listed, "utf16le"));
  const [data, backup, restored] = [scratchFolder(), join(folder, "backup"), scratchFolder()];
  const operator = await start(t, data, "--allowlist", allowlist, "--writes-per-day", "3", "--sla", "45000");
  assert.partialDeepStrictEqual(await (await operator.get("/.well-known/saihm")).json(), {
    deployment: chain.deployment,
    enrolment: "allowlist",
    slaMilliseconds: 45_000,
    tiers: ["LOCAL"],
  });
  assert.deepEqual(await (await operator.get("/health")).json(), { status: "ok" });
  assert.deepEqual(await (await operator.get("/ready")).json(), {
    ready: true,
    database: true,
    chain: true,
    lowBalance: false,
  });

  const alice = await operator.open(seed);
  await refuses((await operator.open()).recall(), "not_enrolled");
  await alice.remember("kept");
  const { cellId } = await alice.remember("erased after the backup");
  assert.deepEqual(await cliJson(["operator", "backup", backup, "--data", data]), { cells: 2 });
  await alice.remember("lost with the disk");
  await refuses(alice.propose("signal", {}), "rate_limited", /3 writes/);
  await alice.forget(cellId);
  const metrics = await (await operator.get("/metrics")).text();
  assert.match(metrics, /^saihm_call_seconds_count\{operation="REMEMBER",outcome="answered"\} 3$/m);
  assert.match(metrics, /^saihm_refusals_total\{code="not_enrolled"\} 1$/m);

  const { code, stderr } = await operator.stop();
  const logged = stderr
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).msg);
  assert.deepEqual([code, logged.at(-1), stderr.includes(chain.relayerKey.slice(2))], [0, "stopping", false]);

  const result = await cliJson(["operator", "restore", backup, "--data", restored], { env });
  assert.deepEqual(result, { cells: 1, erased: 1, lost: 1 });
  assert.deepEqual(await contents(await (await start(t, restored)).open(seed)), ["kept"]);
});

it("names the cause and the cure of a wrong setting, in one line", async () => {
  const cases = [
    [["--allowlist", file("names", "# staff\nalice\n")], /line 2 of the allowlist/],
    [["--burst", "5"], /--burst needs --rate/],
    [["--max-gas-price", "5gwei"], /--max-gas-price must be a number/],
    [["--database", "mysql://user:secret@127.0.0.1/x"], /^(?!.*secret).*postgres:\/\//],
    [[], /SAIHM_S3_BUCKET needs SAIHM_S3_ACCESS_KEY_ID/, { SAIHM_S3_BUCKET: "cells" }],
  ];
  for (const [flags, message, extra] of cases) {
    const { code, stderr } = await runCli([...serving(scratchFolder()), ...flags], { env: { ...env, ...extra } });
    assert.equal(code, 1);
    assert.match(stderr, /^invalid_argument: [^\n]*\n$/);
    assert.match(stderr, message);
  }
});

it("keeps its memory bounded through half a gigabyte of junk", {
  skip: needs(process.platform === "linux", "Linux"),
}, async (t) => {
  const { info, child, get } = await start(t, scratchFolder());
  const atRest = peakMegabytes(child.pid);
  const junk = [0x81, 0x5b, 0x9b, 0xbf].map((head) => Buffer.alloc(maxCallBytes, head));
  await forEachConcurrently(Array(440).keys(), 32, async (index) => {
    assert.match((await postCall(info.url, junk[index % junk.length])).code, /^(malformed|limit_exceeded)$/);
  });
  assert.ok(peakMegabytes(child.pid) - atRest < 250, `${atRest} MB grew to ${peakMegabytes(child.pid)}`);
  assert.equal((await get("/ready")).status, 200);
});
