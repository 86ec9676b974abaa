// saihm certificate and saihm verify, as processes.
import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { deployContracts } from "../../src/chain/deploy.ts";
import { startChain } from "../support/chain.ts";
import { cliJson, runCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { testOperator } from "../support/operator.ts";

const chain = await startChain();
const operator = await testOperator(chain);
after(() => operator.stop().then(chain.stop));

const holder = await operator.holder();
const [kept, erased] = [await holder.remember("stays"), await holder.remember("a secret that goes")];
const { tombstone, txHash } = await holder.forget(erased.cellId);

const cwd = scratchFolder();
const asHolder = { cwd, env: { SAIHM_HOME: holder.home, SAIHM_OPERATOR_URL: operator.url } };
const asStranger = { cwd, env: { SAIHM_HOME: join(cwd, "no home"), SAIHM_OPERATOR_URL: operator.url } };
const rpc = ["--rpc", chain.rpcUrl];
const written = () => readFileSync(join(cwd, "erasure.json"), "utf8");

async function assertRefused(args: string[], who: object, reason: RegExp) {
  const { code, stdout, stderr } = await runCli(args, who);
  assert.deepEqual([code, stdout, stderr.trimEnd().split("\n").length], [1, "", 1]);
  assert.match(stderr, reason);
}

test("saihm certificate writes a file with the cell's id and nothing that it said", async () => {
  const result = await cliJson(["certificate", `0x${erased.cellId.toUpperCase()}`, "--out", "erasure.json"], asHolder);
  assert.deepEqual(result, { cellId: erased.cellId, file: "erasure.json" });
  assert.equal(JSON.parse(written()).cellId, erased.cellId);
  assert.deepEqual(JSON.parse(written()).tombstone, tombstone);
  for (const encoding of ["utf8", "hex"] as const)
    assert.ok(!written().includes(Buffer.from("secret").toString(encoding)));
});

test("it leaves the file as it was for a cell that is not erased, and names a place that it cannot write", async () => {
  const before = written();
  await assertRefused(
    ["certificate", kept.cellId, "--out", "erasure.json"],
    asHolder,
    /^cell_not_found: .*forget it first/,
  );
  assert.equal(written(), before);
  await assertRefused(
    ["certificate", erased.cellId, "--out", "erasure.json/x"],
    asHolder,
    /^invalid_argument: cannot write/,
  );
});

test("saihm verify checks it with no identity and no operator, and says what it proves and what it cannot", async () => {
  await operator.pause();
  const { code, stdout } = await runCli(["verify", "erasure.json", ...rpc], asStranger);
  assert.equal(code, 0);
  assert.match(
    stdout,
    new RegExp(`^The certificate is valid. Transaction ${txHash}.*It proves:.*It cannot prove:`, "s"),
  );
  const verdict = await cliJson(
    ["verify", "erasure.json", ...rpc, "--anchor", chain.deployment.contracts.anchor],
    asStranger,
  );
  assert.deepEqual([verdict.valid, verdict.cellId, verdict.anchorExpected], [true, erased.cellId, true]);
  assert.equal(existsSync(asStranger.env.SAIHM_HOME), false);
});

test("an altered, huge or missing file, another anchor and a missing node each get their own error", async () => {
  writeFileSync(join(cwd, "altered.json"), written().replace(erased.cellId, kept.cellId));
  writeFileSync(join(cwd, "huge.json"), written().padEnd(200_000));
  const other = await deployContracts({ rpcUrl: chain.rpcUrl, adminKey: chain.adminKey, relayers: [] });
  const cases = [
    [["altered.json", ...rpc], /^certificate_invalid: the certificate's cellId is/],
    [["huge.json", ...rpc], /^limit_exceeded: huge.json is over/],
    [["missing.json", ...rpc], /^invalid_argument: cannot read missing.json: no such file/],
    [["erasure.json", ...rpc, "--anchor", other.contracts.anchor], /^wrong_deployment: /],
    [["erasure.json"], /^invalid_argument: .*--rpc URL/],
  ] as const;
  for (const [args, reason] of cases) await assertRefused(["verify", ...args], asStranger, reason);
});
