// The eight tools as commands, and what every command has in common.
import assert from "node:assert/strict";
import { test } from "node:test";
import { diagnose } from "../../src/holder/doctor.ts";
import { scene } from "../holder/scene.ts";
import { cliJson, runCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { contents } from "../support/operator.ts";
import { occupy } from "../support/processes.ts";

const { operator, behindMiddleman } = await scene();
const env = { SAIHM_HOME: scratchFolder(), SAIHM_OPERATOR_URL: operator.url };
const saihm = (...args: string[]) => cliJson(args, { env });

test("each of the eight commands gives its tool's result", async () => {
  const bob = await operator.enrolled();
  const { cellId, txHash } = await saihm("remember", "Café opens at nine", "--tag", "town");
  assert.match(txHash, /^0x[0-9a-f]{64}$/);
  const { cells, total } = await saihm("recall", "when", "does", "the cafe open?");
  assert.deepEqual(
    [cells[0].cellId, cells[0].content, cells[0].tags, total],
    [cellId, "Café opens at nine", ["town"], 1],
  );

  const { contractId } = await saihm("share", cellId, bob.holderId, "--mode", "permanent");
  assert.deepEqual(await contents(bob), ["Café opens at nine"]);
  await saihm("revoke-share", contractId);
  assert.deepEqual(await contents(bob), []);

  const { propId } = await saihm("propose", "signal", '{"title": "Tea"}');
  assert.equal((await saihm("vote", propId, "for")).weight, 1);
  assert.equal((await saihm("forget", cellId)).tombstone.cellId, cellId);
  const { bfsi, bfsi_R, governance } = await saihm("status");
  assert.deepEqual([bfsi, bfsi_R, governance[0].tally_for], [1, 6, 1]);
});

test("text from stdin is kept exactly, and can neither drive the terminal nor pose as a heading", async () => {
  const input = "line one\n\u001b[2Jline two\rline three\n";
  const { cellId } = await cliJson(["remember", "-"], { env, input });
  assert.deepEqual(await contents(await operator.holder({ home: env.SAIHM_HOME }), { cellId }), [input]);
  const [heading, ...body] = (await runCli(["recall"], { env })).stdout.trimEnd().split("\n");
  assert.ok(heading.startsWith(cellId));
  assert.deepEqual(body, ["    line one", "    \\u001b[2Jline two\\u000dline three"]);
});

test("a failure exits non-zero with one line on stderr, and nothing on stdout", async () => {
  const failures: [string[], object, RegExp][] = [
    [["forget", "ab".repeat(32), "--json"], {}, /^cell_not_found: /],
    [["remember"], {}, /^invalid_argument: missing required argument/],
    [["remembr", "x"], {}, /^invalid_argument: unknown command .*remember/],
    [["recall"], { SAIHM_CUSTODY: "bank" }, /^invalid_argument: custody must be operator, device, derived/],
  ];
  for (const [args, extra, line] of failures) {
    const { code, stdout, stderr } = await runCli(args, { env: { ...env, ...extra } });
    assert.deepEqual([code, stdout, stderr.split("\n").length], [1, "", 2]);
    assert.match(stderr, line);
  }
});

test("the doctor names the part that is wrong", async (t) => {
  const deaf = await occupy();
  t.after(deaf.release);
  const nowhere = `http://127.0.0.1:${deaf.port}`;
  const { middleman } = await behindMiddleman();
  const failed = async (options: object) =>
    (await diagnose({ home: scratchFolder(), operatorUrl: middleman.url, ...options }))
      .filter(({ status }) => status === "failed")
      .map(({ name, detail }) => `${name} ${detail.split(":")[0]}`);

  assert.deepEqual(await failed({}), []);
  assert.deepEqual(await failed({ seed: "short" }), ["keys no_wallet_seed"]);
  assert.deepEqual(await failed({ operatorUrl: nowhere }), ["operator operator_unreachable"]);
  assert.deepEqual(await failed({ rpcUrl: nowhere }), ["chain chain_unreachable"]);
  middleman.conduct.get = (path, body) =>
    path.includes("well-known")
      ? Buffer.from(JSON.stringify({ ...JSON.parse(Buffer.from(body).toString()), time: 1, graphqlUrl: nowhere }))
      : body;
  assert.deepEqual(await failed({}), ["indexer indexer_unreachable", "clock stale_request"]);
});
