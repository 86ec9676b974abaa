import assert from "node:assert/strict";
import { after, before, it } from "node:test";
import { pino } from "pino";
import { findEvents } from "../../src/chain/events.ts";
import { startOperator } from "../../src/operator/index.ts";
import { settingsOf } from "../../src/operator/options.ts";
import { recallBodyFormat } from "../../src/protocol/messages.ts";
import { Identity } from "../../src/protocol/secret/identity.ts";
import { statusFormat } from "../../src/protocol/status.ts";
import { nowSeconds } from "../../src/protocol/time.ts";
import { startChain } from "../support/chain.ts";
import { contents, refuses, testOperator } from "../support/operator.ts";
import { rawHolder } from "../support/raw-holder.ts";
import { eventually } from "../support/waiting.ts";

let chain;
before(async () => {
  chain = await startChain();
});
after(() => chain.stop());

async function operatorWith(t, settings = {}) {
  const operator = await testOperator(chain, settings);
  t.after(operator.stop);
  return operator;
}

it("binds beyond loopback only with a choice of enrolment, and then has limits", () => {
  const options = { rpcUrls: [chain.rpcUrl], host: "0.0.0.0" };
  assert.throws(() => settingsOf(options), { code: "invalid_argument", message: /--open-enrolment or --allowlist/ });
  assert.ok(settingsOf({ ...options, enrolment: "open" }).rateLimit);
  assert.equal(settingsOf({ rpcUrls: [chain.rpcUrl] }).rateLimit, undefined);
});

it("serves only listed holders, and lets one that was taken off the list read and forget", async (t) => {
  const seed = new Uint8Array(32).fill(1);
  const operator = await operatorWith(t, { enrolment: [new Identity(seed).holderId] });
  const [listed, stranger] = [await operator.holder({ seed }), await operator.holder()];
  const { cellId } = await listed.remember("mine");
  await refuses(stranger.recall(), "not_enrolled");
  await refuses(listed.share({ cellId, grantees: stranger.holderId, mode: "PERMANENT" }), "unknown_grantee");

  await operator.restart({ enrolment: [] });
  await refuses(listed.remember("more"), "not_enrolled");
  assert.deepEqual(await contents(listed), ["mine"]);
  await listed.forget(cellId);
});

it("limits each holder's rate with a retry time, and forged calls use up nobody's allowance", async (t) => {
  const operator = await operatorWith(t, { rateLimit: { perSecond: 0.001, burst: 2 } });
  const [alice, bob] = [rawHolder(operator.url, chain.deployment), rawHolder(operator.url, chain.deployment)];
  const status = (holder) => holder.sign({ operation: "STATUS" });
  for (const holder of [alice, bob]) await holder.send(status(holder));
  for (let round = 0; round < 3; round++) await alice.send({ ...status(alice), signature: status(bob).signature });

  assert.deepEqual([(await alice.send(status(alice))).code, (await alice.send(status(alice))).code], ["ok", "ok"]);
  const { code, headers } = await alice.send(status(alice));
  assert.equal(code, "rate_limited");
  assert.ok(Number(headers["retry-after"]) > 800);
  assert.equal((await bob.send(status(bob))).code, "ok");
});

it("charges a holder nothing when others replay its public requests, and keeps them out of prs", async (t) => {
  const operator = await operatorWith(t, { rateLimit: { perSecond: 0.001, burst: 2 }, slaMilliseconds: 10 ** 9 });
  const alice = rawHolder(operator.url, chain.deployment);
  const stored = alice.remember("to go");
  await alice.send(stored);
  const stale = alice.sign({ operation: "STATUS", timestamp: nowSeconds() - 1_000 });
  const attestation = alice.sign({ operation: "ATTEST", terms: { throughOrdinal: 0, disowned: [] } });
  for (let round = 0; round < 3; round++) {
    const answers = await Promise.all([stored, stale, attestation].map(alice.send));
    assert.deepEqual(
      answers.map(({ code }) => code),
      ["ok", "stale_request", "invalid_argument"],
    );
  }
  assert.equal((await alice.send(alice.sign({ operation: "FORGET", subjectId: stored.subjectId }))).code, "ok");

  await operator.restart({ slaMilliseconds: 0 });
  const status = async () => statusFormat.decode((await alice.send(alice.sign({ operation: "STATUS" }))).answer);
  await status();
  assert.equal((await status()).prs, 2 / 3);
});

it("answers a read only once where its envelope is published", async (t) => {
  const operator = await operatorWith(t, { readReceipts: true, publishEnvelopes: true });
  const alice = rawHolder(operator.url, chain.deployment);
  const read = alice.sign({ operation: "RECALL", body: recallBodyFormat.encode({ cursor: 0 }) });
  assert.deepEqual([(await alice.send(read)).code, (await alice.send(read)).code], ["ok", "stale_request"]);
});

it("counts a share's keys as stored bytes, and a read's receipt as no write", async (t) => {
  const operator = await operatorWith(t, { readReceipts: true, writesPerDay: 3, storedBytes: 5_500 });
  const [alice, bob] = [await operator.enrolled(), await operator.enrolled()];
  for (let round = 0; round < 3; round++) await alice.recall();
  const { cellId } = await alice.remember("one");
  const share = () => alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
  await share();
  await refuses(share(), "quota_exceeded");
});

it("has the client wait out a short rate limit", async (t) => {
  const operator = await operatorWith(t, { rateLimit: { perSecond: 1, burst: 1 } });
  const alice = await operator.enrolled();
  await Promise.all([alice.remember("one"), alice.remember("two")]);
  await operator.restart({ rateLimit: undefined });
  assert.equal((await contents(alice)).length, 2);
});

it("holds daily and storage quotas, and never lets them stop a forget", async (t) => {
  const operator = await operatorWith(t, { writesPerDay: 3, storedBytes: 8_000 });
  const alice = await operator.holder();
  const [first, second] = [await alice.remember("one"), await alice.remember("two")];
  await refuses(alice.remember("no room"), "quota_exceeded", /8000 bytes/);
  await alice.forget(first.cellId);
  await alice.remember("room again");
  await assert.rejects(alice.propose("signal", {}), (error) => error.code === "rate_limited" && error.retryAfter > 0);
  await alice.forget(second.cellId);
  assert.equal((await (await operator.holder()).remember("another's quota")).anchored, true);
});

it("stops new writes when the day's gas is spent", async (t) => {
  const operator = await operatorWith(t, { gasPerDay: 1 });
  const alice = await operator.holder();
  const { cellId } = await alice.remember("the last");
  await refuses((await operator.holder()).remember("over budget"), "rate_limited", /gas budget/);
  await alice.forget(cellId);
});

it("anchors receipts for reads when set to, and the holder accounts for them", async (t) => {
  const operator = await operatorWith(t, { readReceipts: true });
  const alice = await operator.enrolled();
  await alice.status();
  await eventually(async () => {
    const receipts = await findEvents(chain.client, chain.deployment, {
      types: ["ReceiptAnchored"],
      key: alice.holderId,
    });
    assert.deepEqual(
      receipts.map(({ operation }) => operation),
      ["RECALL", "STATUS"],
    );
  });
  assert.partialDeepStrictEqual(await alice.integrity(), { R: 2, M: 0 });
});

it("measures prs from real calls against the published SLA, across restarts", async (t) => {
  const operator = await operatorWith(t, { slaMilliseconds: 10 ** 9 });
  const alice = await operator.holder();
  for (const text of ["a", "b", "c"]) await alice.remember(text);
  await operator.restart({ slaMilliseconds: 0 });
  assert.equal((await (await fetch(`${operator.url}/.well-known/saihm`)).json()).slaMilliseconds, 0);
  await alice.remember("late by any measure");
  assert.equal((await alice.status()).prs, 0.75);
});

it("refuses to start with a key that has no role, another deployment's data, or a busy port", async (t) => {
  const operator = await operatorWith(t);
  const other = await startChain();
  t.after(other.stop);
  await refuses(
    startOperator({ ...operator.options, relayerKey: chain.strangerKey }),
    "invalid_argument",
    /not a relayer/,
  );
  await refuses(startOperator({ ...operator.options, port: Number(new URL(operator.url).port) }), "in_use");
  await refuses(
    startOperator({ ...operator.options, deployment: other.deployment, rpcUrls: [other.rpcUrl] }),
    "wrong_deployment",
  );
});

it("finishes a running call before it shuts down", async (t) => {
  const operator = await operatorWith(t, { confirmations: 2 });
  const remembering = (await operator.holder()).remember("in flight");
  await eventually(async () => assert.ok((await operator.metric("gas_used_total")) > 0));
  const closing = operator.pause();
  await chain.rpc("evm_mine");
  assert.equal((await remembering).anchored, true);
  await closing;
});

it("keeps the key in a node's URL, and its own, out of logs and answers", async (t) => {
  const lines = [];
  const log = pino({ level: "trace" }, { write: (line) => lines.push(line) });
  const other = await startChain();
  const operator = await testOperator(other, {
    rpcUrls: [`${other.rpcUrl}/?key=provider-secret`],
    publicRpcUrl: undefined,
    log,
  });
  t.after(operator.stop);
  await other.stop();
  await eventually(() => assert.match(lines.join(), /cannot follow the chain/));
  const pages = await Promise.all(
    ["/.well-known/saihm", "/governance", "/ready", "/metrics"].map(async (path) =>
      (await fetch(operator.url + path)).text(),
    ),
  );
  for (const text of [...lines, ...pages])
    assert.ok(!text.includes("provider-secret") && !text.includes(other.relayerKey.slice(2)));
});
