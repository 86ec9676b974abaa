import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { type Call, revokeKek, rotateKek } from "../../src/chain/calls.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import { cliJson } from "../support/cli.ts";
import { contents, refuses } from "../support/operator.ts";
import { scene } from "./scene.ts";

const { chain, operator, behindMiddleman } = await scene();
const admin = new Transactor(chain.client, chain.adminKey);
const asAdmin = (call: Call) => admin.send(call);
let version = 1;
const rotate = () => asAdmin(rotateKek(chain.deployment)).then(() => ++version);
const revoke = (old: number) => asAdmin(revokeKek(chain.deployment, old));

test("old cells read until their KEK version is revoked, and are refused after, cached or not", async () => {
  const seed = randomBytes(32);
  const [alice, bob] = [await operator.holder({ seed }), await operator.enrolled()];
  const old = await alice.remember("old");
  await alice.share({ cellId: old.cellId, grantees: bob.holderId, mode: "PERMANENT" });
  await rotate();
  await alice.remember("new");
  assert.deepEqual([await contents(alice), await contents(bob)], [["new", "old"], ["old"]]);

  await revoke(version - 1);
  for (const reader of [alice, bob, await operator.holder({ seed })]) {
    const { cells, problems } = await reader.recall();
    assert.deepEqual(
      [cells.map(({ content }) => content), problems.map(({ cellId, code }) => [cellId, code])],
      [reader === bob ? [] : ["new"], [[old.cellId, "kek_revoked"]]],
    );
  }
  await refuses(alice.share({ cellId: old.cellId, grantees: bob.holderId, mode: "TEMPORARY" }), "kek_revoked");
  await alice.forget(old.cellId);
  assert.deepEqual(await contents(alice), ["new"]);
});

test("`saihm rekey` resumes after an interruption, and keeps text, tags, order, custody and shares", async () => {
  const { middleman, holder: alice } = await behindMiddleman();
  const env = { SAIHM_HOME: alice.home, SAIHM_OPERATOR_URL: middleman.url };
  const bob = await operator.enrolled();
  const { cellId } = await alice.remember("shared", { tags: ["a"] });
  await alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
  for (const custody of ["device", "derived", "operator"] as const) {
    await (await operator.holder({ home: alice.home, operatorUrl: middleman.url, custody })).remember(custody);
  }
  const kept = async () =>
    (await alice.export()).rows.map(({ content, tags, custody }) => ({ content, tags, custody }));
  const before = await kept();
  await rotate();

  let sent = 0;
  middleman.conduct.lose = (operation) => {
    if (operation === "REMEMBER" && ++sent > 3) return "request";
    return operation === "FORGET" ? "request" : undefined;
  };
  await refuses(alice.rekey(), "outcome_unknown");
  middleman.conduct = {};
  assert.deepEqual(await cliJson(["rekey"], { env }), { kekVersion: version, rekeyed: 1, problems: [] });
  assert.equal((await alice.rekey()).rekeyed, 0);

  await revoke(version - 1);
  const undated = (rows: typeof before) => rows.filter(({ custody }) => custody !== "derived");
  assert.deepEqual(undated(await kept()), undated(before));
  assert.deepEqual((await contents(alice)).sort(), ["derived", "device", "operator", "shared"]);
  assert.deepEqual(await contents(bob), ["shared"]);
});

test("a cell that is forgotten while it is being rekeyed does not live on as its copy", async () => {
  const seed = randomBytes(32);
  const { middleman, holder: alice } = await behindMiddleman({ seed });
  const otherDevice = await operator.holder({ seed });
  const { cellId } = await alice.remember("regretted");
  await rotate();
  middleman.conduct.lose = async (operation) => {
    if (operation === "REMEMBER") await otherDevice.forget(cellId);
    return undefined;
  };
  await alice.rekey();
  assert.deepEqual([await contents(alice), await contents(otherDevice)], [[], []]);
});

test("the id that a cell had before its rekeys still forgets it, and gets no certificate until then", async () => {
  const alice = await operator.holder();
  const { cellId } = await alice.remember("moved twice");
  for (const _ of [1, 2]) await rotate().then(() => alice.rekey());
  const [copy] = (await alice.recall()).cells;
  await refuses(alice.certificate(cellId), "invalid_argument", new RegExp(`moved this memory to cell ${copy.cellId}`));

  assert.equal((await alice.forget(cellId)).tombstone.cellId, copy.cellId);
  assert.deepEqual(await contents(alice), []);
  assert.equal((await alice.certificate(cellId)).cellId, cellId);
  await refuses(alice.forget(cellId), "already_erased");
});
