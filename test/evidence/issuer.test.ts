import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { cpSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { createIssuer, fetchEvidence, Issuer, verifyChain } from "../../src/evidence/index.ts";
import { newPrivatePem } from "../../src/evidence/keys/signers.ts";
import { serve } from "../../src/http/serve.ts";
import { cliJson } from "../support/cli.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { eventually } from "../support/waiting.ts";
import { dayMs, recordOf, startCustodian, startIssuer } from "./support.ts";

const action = { agent: "bot", type: "configuration_change" };
const hashOf = (text) => createHash("sha256").update(text).digest("base64url");

async function startBoth(t) {
  const custodian = await startCustodian(t);
  const started = await startIssuer(t, { custodian: custodian.url });
  await custodian.enrol(started.key);
  /** The custodian's copy of the chain, verified from the issuer's first key. */
  const held = async (service = custodian) => {
    const { records } = await fetchEvidence(await service.reader(), { agent: "bot" });
    const verdict = verifyChain(records, { keys: [started.key.publicKey], custodianKeys: custodian.custodianKeys });
    assert.equal(verdict.failure, undefined);
    return verdict.records.map(({ record }) => record);
  };
  return { ...started, custodian, held };
}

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

test("the outbox delivers by itself once the custodian is back", async (t) => {
  const { issuer, custodian, held } = await startBoth(t);
  await custodian.close();
  const { statement } = await issuer.record(action);
  await assert.rejects(issuer.flush(), { code: "custodian_unreachable" });
  assert.deepEqual(await issuer.chains(), [{ agent: "bot", records: 1, waiting: 1 }]);
  const back = await startCustodian(t, { folder: custodian.folder, port: Number(new URL(custodian.url).port) });
  await eventually(async () => assert.equal((await issuer.chains())[0].waiting, 0));
  assert.deepEqual(await held(back), [recordOf(statement)]);
});

test("records that waited past 300 s are signed again, say so, and keep their ids and action times", async (t) => {
  const custodian = await startCustodian(t);
  const { issuer, key, reopen } = await startIssuer(t);
  await custodian.enrol(key);
  const made = [await issuer.record(action), await issuer.record(action), await issuer.record(action)];
  const originals = made.map(({ statement }) => recordOf(statement));
  // The first one got through, and its receipt was lost on the way back.
  await custodian.register([made[0].statement]);
  const now = Date.now() + dayMs;
  t.mock.timers.enable({ apis: ["Date"], now });
  const deliverers = [await reopen({ custodian: custodian.url }), await reopen()];
  await Promise.all(deliverers.map((deliverer) => deliverer.flush()));

  const { records } = await fetchEvidence(await custodian.reader());
  assert.deepEqual(await issuer.statements("bot"), records);
  const late = (record) => ({
    ...record,
    captured_timestamp_ms: now,
    external_refs: [
      { ref_type: "first_captured_timestamp_ms", ref_value: `${record.captured_timestamp_ms}`, ref_system: null },
    ],
  });
  assert.deepEqual(records.map(recordOf), [originals[0], late(originals[1]), late(originals[2])]);
});

test("an issuer restored from a backup looks up the head, and goes on from there", async (t) => {
  const { issuer, folder, reopen, held } = await startBoth(t);
  await issuer.close();
  const backup = scratchFolder();
  cpSync(folder, backup, { recursive: true });
  for (const opened of [await reopen(), await reopen({ folder: backup })]) {
    await Promise.all([opened.record(action), opened.record(action)]);
    await opened.flush();
  }
  assert.equal((await held()).length, 4);
});

test("a custodian that has lost receipted records is reported, and not gone along with", async (t) => {
  const { issuer, key, reopen } = await startBoth(t);
  await issuer.record(action);
  await issuer.flush();
  const empty = await startCustodian(t);
  await empty.enrol(key);
  const moved = await reopen({ custodian: empty.url });
  const { statement, recordId } = await moved.record(action);
  await assert.rejects(moved.flush(), { code: "log_diverged" });
  assert.deepEqual((await moved.find(recordId)).statement, statement);
});

test("a record leaves the outbox only for a receipt that verifies", async (t) => {
  const { url } = await startCustodian(t);
  const careless = await serve(
    (request) =>
      request.method === "POST" ? new Response("thanks", { status: 201 }) : fetch(url + new URL(request.url).pathname),
    { port: 0 },
  );
  t.after(() => careless.close());
  const { issuer } = await startIssuer(t, { custodian: careless.url });
  await issuer.record(action);
  await assert.rejects(issuer.flush(), { code: "custodian_misbehaved" });
  assert.equal((await issuer.chains())[0].waiting, 1);
});

test("a rotation is recorded in every chain, and the old key's records still verify", async (t) => {
  const { issuer, custodian, reopen, held } = await startBoth(t);
  const other = await reopen();
  await Promise.all([issuer.record(action), issuer.record({ ...action, agent: "another" })]);
  const next = await issuer.rotate({ kid: "second" });
  await other.record(action);
  await assert.rejects(issuer.flush(), /6\.2.*second.*not enrolled/);
  await custodian.enrol(next);
  await issuer.flush();
  const chain = (await held()).map((record) => [record.action_type, record.operator_pubkey_id === "second"]);
  assert.deepEqual(chain, [
    [action.type, false],
    ["key_rotation", false],
    [action.type, true],
  ]);
  assert.equal(recordOf((await issuer.statements("another"))[1]).action_type, "key_rotation");
  await assert.rejects(issuer.rotate({ kid: "second" }), { code: "already_exists" });
});

test("a key older than 12 months signs nothing but its rotation", async (t) => {
  const { issuer, custodian, held } = await startBoth(t);
  await issuer.record(action);
  await issuer.flush();
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 367 * dayMs });
  await assert.rejects(issuer.record(action), { code: "key_expired" });
  await custodian.enrol(await issuer.rotate());
  await issuer.record(action);
  await issuer.flush();
  assert.equal((await held()).length, 3);
});
