import assert from "node:assert/strict";
import { cpSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { privateKeyToAddress } from "viem/accounts";
import { connect } from "../../src/chain/client.ts";
import { readAdmin } from "../../src/chain/reads.ts";
import { startStack } from "../../src/local/index.ts";
import { cliJson, runCli, spawnCli } from "../support/cli.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { allItems, indexed } from "../support/graphql.ts";
import { allEnded, family, familyRunning, occupy, stillRunning, threeFreePorts } from "../support/processes.ts";
import { testStack } from "../support/stack.ts";
import { eventually } from "../support/waiting.ts";

/** One line on stderr, and nothing else. */
function assertRefused({ code, stdout, stderr }, message: RegExp) {
  assert.match(stderr, message);
  assert.deepEqual([code, stdout, stderr.trim().split("\n").length], [1, "", 1]);
}

const ownChildren = () => family(process.pid).slice(1);

test("up serves on three ports, turns rivals away, stops cleanly on Ctrl-C and keeps its data", async (t) => {
  const [data, port] = [scratchFolder(), await threeFreePorts()];
  const up = spawnCli(["up", "--data", data, "--port", `${port}`, "--block-time", "0.5"], { detached: true });
  t.after(() => up.child.kill("SIGKILL"));
  await eventually(() => assert.match(up.output.stdout, /^}$/m, up.output.stderr), 300_000);
  const { stdout } = up.output;
  const [operatorUrl, explorerUrl, rpcUrl] = [0, 1, 2].map((step) => `http://127.0.0.1:${port + step}`);
  const graphqlUrl = `${explorerUrl}/graphql`;
  for (const shown of [graphqlUrl, rpcUrl!, join(data, "admin.key")]) assert.ok(stdout.includes(shown));
  const pasted = JSON.parse(stdout.slice(stdout.indexOf("\n{"))).mcpServers.saihm;
  assert.equal(pasted.env.SAIHM_OPERATOR_URL, operatorUrl);

  await assert.rejects(startStack({ data, port: 0 }), { code: "in_use", message: /a stack is already running on / });
  assertRefused(await runCli(["up", "--data", scratchFolder(), "--port", `${port}`]), /^in_use: port \d+ is in use/);
  const env = { ...pasted.env, SAIHM_HOME: scratchFolder() };
  const { cellId } = await cliJson(["remember", "the tide turns at six"], { env });
  await indexed(graphqlUrl);
  assert.deepEqual(await allItems(graphqlUrl, "receipts", "subjectId"), [{ subjectId: cellId }]);

  // A terminal sends Ctrl-C to the whole process group.
  const processes = family(up.child.pid!);
  process.kill(-up.child.pid!, "SIGINT");
  assert.deepEqual(await up.ended, { code: 0, signal: null, stdout, stderr: "" });
  assert.deepEqual(stillRunning(processes), []);

  const again = await testStack({ data, port });
  t.after(() => again.stop());
  const holder = await again.holder({ home: env.SAIHM_HOME });
  assert.equal((await holder.forget(cellId)).tombstone.cellId, cellId);
});

test("a part that dies is reported, and the rest still stops", async () => {
  const stack = await testStack();
  process.kill(ownChildren().find(({ command }) => /anvil --host/.test(command))!.pid, "SIGKILL");
  assert.match((await stack.failed).message, /the chain \(Anvil\) stopped/);
  await stack.stop();
  assert.deepEqual(ownChildren(), []);
});

for (const [signal, code] of [
  ["SIGTERM", 0],
  ["SIGKILL", null],
] as const) {
  test(`${signal} to up alone, while the indexer starts, leaves no process behind`, async () => {
    const { child, ended } = spawnCli(["up", "--data", scratchFolder(), "--port", "0"]);
    const processes = await familyRunning(child.pid!, /ponder/);
    child.kill(signal);
    assert.equal((await ended).code, code);
    await allEnded(processes);
  });
}

test("each of the three ports is checked before anything starts", async () => {
  const port = await threeFreePorts();
  for (const busy of [port, port + 1, port + 2]) {
    const data = scratchFolder();
    const other = await occupy(busy);
    await assert.rejects(startStack({ data, port }), { code: "in_use", message: new RegExp(`port ${busy} `) });
    await other.release();
    assert.equal(existsSync(join(data, "chain")), false);
  }
});

test("a start that fails late frees its processes, ports and folder", async () => {
  const [data, port] = [scratchFolder(), await threeFreePorts()];
  const operator = { databaseUrl: join(data, "admin.key", "no.sqlite") };
  await assert.rejects(testStack({ data, port, operator }), { code: "database_unavailable" });
  assert.deepEqual(ownChildren(), []);
  await (await testStack({ data, port })).stop();
});

test("bad arguments get one clear line", async () => {
  const file = join(scratchFolder(), "file");
  writeFileSync(file, "");
  const up = (...args: string[]) => runCli(["up", "--data", file, "--port", "0", ...args]);
  assertRefused(await up(), /^invalid_argument: cannot use .*file as the data folder/);
  assertRefused(await up("--port", "65534"), /from 0 to 65533/);
  assertRefused(await up("--block-time", "soon"), /number of seconds/);
});

test("each folder has its own keys and contracts, and the admin key is its owner's alone", async (t) => {
  const [one, two] = [await testStack(), await testStack()];
  t.after(() => Promise.all([one.stop(), two.stop()]));
  assert.notEqual(one.deployment.contracts.anchor, two.deployment.contracts.anchor);
  assert.equal(readFileSync(one.paths.adminKey, "utf8"), `${one.adminKey}\n`);
  for (const path of [one.paths.adminKey, one.paths.relayerKey]) assert.equal(statSync(path).mode & 0o777, 0o600);
  const client = connect(one.rpcUrl);
  assert.equal((await readAdmin(client, one.deployment)).admin, privateKeyToAddress(one.adminKey).toLowerCase());
  assert.ok((await client.getBalance({ address: "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266" })) > 0n);
});

test("a first start carries on from wherever it stopped, but nothing lost is ever made anew", async () => {
  const whole = await testStack();
  await whole.stop();
  const without = (...names: string[]) => {
    const data = scratchFolder();
    cpSync(whole.paths.data, data, { recursive: true });
    for (const name of names) rmSync(join(data, name), { recursive: true });
    return data;
  };

  const order = ["admin.key", "relayer.key", "chain", "deployment.json", "operator"];
  for (const done of [1, 2, 3, 4]) {
    const stack = await testStack({ data: without(...order.slice(done)) });
    assert.equal(stack.adminKey, whole.adminKey);
    await (await stack.holder()).remember("it works");
    await stack.stop();
  }

  for (const lost of order.slice(0, -1)) {
    const data = without(lost);
    const before = filesUnder(data);
    await assert.rejects(testStack({ data }), { code: "not_found", message: new RegExp(`${lost} is missing`) });
    assert.deepEqual(filesUnder(data), before);
  }
  const data = without();
  writeFileSync(join(data, "relayer.key"), "");
  await assert.rejects(testStack({ data }), { code: "invalid_argument", message: /relayer\.key/ });
});
