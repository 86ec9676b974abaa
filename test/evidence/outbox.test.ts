import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { test } from "node:test";
import { fetchEvidence, verifyChain } from "../../src/evidence/index.ts";
import { serve } from "../../src/http/serve.ts";
import { scratchFolder } from "../support/folders.ts";
import { eventually } from "../support/waiting.ts";
import { dayMs, operator, recordOf, startCustodian, startIssuer } from "./support.ts";

const action = { agent: "bot", type: "configuration_change" };

async function startBoth(t, options) {
  const custodian = await startCustodian(t, options);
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

test("records that wait under a key that was revoked are signed by the next key, after the rotation", async (t) => {
  const { issuer, key, custodian, held } = await startBoth(t);
  await issuer.record(action);
  await issuer.flush();
  await custodian.custodian.revoke(operator, key.kid);
  const { recordId } = await issuer.record(action);
  await issuer.record({ ...action, agent: "newcomer" });
  await assert.rejects(issuer.flush(), /6\.2.*revoked/);
  await issuer.rotate({ kid: "never enrolled" });
  const next = await issuer.rotate({ kid: "third" });
  await assert.rejects(issuer.flush(), { code: "rejected" });

  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + dayMs });
  await custodian.enrol(next);
  await issuer.flush();
  const [, rotation, late, ...more] = await held();
  assert.deepEqual(
    [rotation.action_type, rotation.operator_pubkey_id, late.record_id, late.operator_pubkey_id, more],
    ["key_rotation", key.kid, recordId, "third", []],
  );
  const newcomer = (await issuer.statements("newcomer")).map((statement) => recordOf(statement).operator_pubkey_id);
  assert.deepEqual(newcomer, ["third"]);
});

test("a record below its type's identity level holds up only its chain, and is demoted only on request", async (t) => {
  const policy = { actions: { trade_execution: { identityLevel: 2 } } };
  const { issuer, reopen, held } = await startBoth(t, { policy });
  const { recordId } = await issuer.record({ ...action, type: "trade_execution" });
  await Promise.all([issuer.record(action), issuer.record({ ...action, agent: "another" })]);
  await assert.rejects(issuer.flush(), new RegExp(`6\\.2.*record ${recordId} lacks.*--demote`));
  assert.deepEqual(
    (await issuer.chains()).map(({ waiting }) => waiting),
    [0, 2],
  );

  await (await reopen({ demote: true })).flush();
  const [demoted, next] = await held();
  assert.deepEqual(
    [demoted.record_id, demoted.action_type, demoted.external_refs[0].ref_value, next.action_type],
    [recordId, "local.saihm.refused", "trade_execution", action.type],
  );
});
