import assert from "node:assert/strict";
import { readdirSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createIssuer, Issuer, verifyChain } from "../../src/evidence/index.ts";
import { newPrivatePem } from "../../src/evidence/keys/signers.ts";
import { cliJson } from "../support/cli.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { eventually } from "../support/waiting.ts";
import { dayMs, hashOf, recordOf, startIssuer } from "./support.ts";

const action = { agent: "bot", type: "configuration_change" };

test("a record keeps only hashes of inputs and outputs, and nothing raw or redacted reaches the disk", async (t) => {
  const { issuer, folder } = await startIssuer(t);
  const begun = await issuer.begin({
    ...action,
    input: { b: "raw-in", a: 1 },
    reasoning: "raw-why",
    inputSummary: "raw-name",
    redaction: { fields: ["input_summary", "outcome_summary"] },
    context: { jurisdiction: "FR", agent_version: "model 1" },
  });
  const record = recordOf((await begun.finish({ output: Buffer.from("raw-out"), outputSummary: "raw-sum" })).statement);
  assert.deepEqual(
    [record.input_hash, record.outcome_hash, record.reasoning_hash, record.jurisdiction, record.agent_version],
    [hashOf('{"a":1,"b":"raw-in"}'), hashOf("raw-out"), hashOf("raw-why"), "FR", "model 1"],
  );
  assert.equal(record.redaction_receipts.length, 2);
  await assert.rejects(begun.finish({}), { code: "already_exists" });
  await issuer.close();
  for (const { path, bytes } of filesUnder(folder)) assert.doesNotMatch(`${bytes}`, /raw-(in|why|name|out|sum)/, path);
  assert.equal(statSync(join(folder, "issuer-1.key.pem")).mode & 0o777, 0o600);
});

test("one chain is sequenced in order of arrival, across processes and restarts", async (t) => {
  const { issuer, folder, reopen } = await startIssuer(t);
  const burst = await Promise.all(Array.from({ length: 20 }, () => issuer.record(action)));
  assert.deepEqual(
    burst.map(({ sequence }) => sequence),
    [...burst.keys()],
  );

  let [running, ours] = [true, 20];
  const others = Promise.all([1, 2].map(() => cliJson(["evidence", "record", "--dir", folder, "--agent", "bot"])));
  void Promise.allSettled([others]).then(() => (running = false));
  await eventually(async () => {
    await issuer.record(action);
    ours++;
    assert.ok(!running);
  });
  await others;
  await issuer.close();

  const restarted = await reopen();
  assert.equal((await restarted.record(action)).sequence, ours + 2);
  assert.equal((await restarted.record({ ...action, agent: "another" })).sequence, 0);
  assert.equal(verifyChain(await restarted.statements("bot"), { keys: [issuer.publicKey] }).verdict, "verified");
});

test("an action that no custodian would take is refused before it enters the chain", async (t) => {
  const { issuer, folder } = await startIssuer(t);
  const refused = [
    [{ type: "refund" }, /reverse-DNS/],
    [{ type: "key_rotation" }, /only rotate/],
    [{ type: "payment_execution" }, /6\.4/],
    [{ agent: "a\nb" }, /agent_id/],
    [{ outcome: "done" }, /outcome_state/],
    [{ atMs: Date.now() + dayMs }, /future/],
    [{ input: 1n }, /JSON value/],
    [{ inputHash: Buffer.alloc(31) }, /input_hash/],
    [{ inputSummary: "x".repeat(256 * 1024) }, /the limit is/],
    [{ context: { session_id: "1" } }, /UUID/],
    [{ redaction: { fields: ["input_sumary"] } }, /must be one of/],
  ];
  for (const [change, reason] of refused) await assert.rejects(issuer.record({ ...action, ...change }), reason);
  assert.deepEqual(await issuer.chains(), []);
  await assert.rejects(createIssuer({ folder }), { code: "already_exists" });
  await assert.rejects(Issuer.open({ folder: scratchFolder() }), { code: "no_key" });
});

test("agent_version stays the same from one run to the next, and each run has a session id of its own", async (t) => {
  const { issuer, reopen } = await startIssuer(t);
  const [first, second] = [await issuer.record(action), await (await reopen()).record(action)].map(({ statement }) =>
    recordOf(statement),
  );
  assert.equal(first.agent_version, second.agent_version);
  assert.notEqual(first.session_id, second.session_id);
  assert.match(first.session_id, /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/);
});

test("a key file that was replaced is noticed before the action", async (t) => {
  const { issuer, folder } = await startIssuer(t);
  writeFileSync(join(folder, "issuer-1.key.pem"), newPrivatePem());
  await assert.rejects(issuer.begin(action), { code: "wrong_key" });
});

test("an action that was begun and never finished gets one record, once its session is over", async (t) => {
  const { issuer, reopen, folder } = await startIssuer(t);
  await issuer.begin({ ...action, input: "x" });
  assert.deepEqual(await (await reopen()).chains(), []);
  await issuer.close();
  // A process that was killed between two actions leaves only this.
  writeFileSync(join(folder, "session-idle.lock"), "");
  utimesSync(join(folder, "session-idle.lock"), 0, 0);
  const [later] = await Promise.all([reopen(), reopen()]);
  const records = (await later.statements("bot")).map(recordOf);
  assert.deepEqual(
    records.map((record) => [record.outcome_state, record.input_hash]),
    [["pending_confirmation", hashOf("x")]],
  );
  assert.deepEqual(
    readdirSync(folder).filter((name) => name.endsWith(".lock")),
    [],
  );
});
