import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { nowSeconds } from "../../src/protocol/time.ts";
import { contents, refuses } from "../support/operator.ts";
import { scene } from "./scene.ts";

const { operator, behindMiddleman, anchored } = await scene();

test("a recall straight after `replaces` shows only the new text, to holder and grantees", async () => {
  const [alice, bob, carol, dave] = await Promise.all([1, 2, 3, 4].map(() => operator.enrolled()));
  const { cellId } = await alice.remember("the port is 8080");
  const expiresAt = nowSeconds() + 3600;
  await alice.share({ cellId, grantees: bob.holderId, mode: "TEMPORARY", expiresAt });
  await alice.share({ cellId, grantees: [bob.holderId, carol.holderId], mode: "SYNDICATE" });
  await alice.revokeShare((await alice.share({ cellId, grantees: dave.holderId, mode: "PERMANENT" })).contractId);
  assert.deepEqual(await contents(carol, { query: "port" }), ["the port is 8080"]);

  await alice.remember("the port is 9090", { replaces: cellId });
  for (const reader of [alice, bob, carol])
    assert.deepEqual(await contents(reader, { query: "port" }), ["the port is 9090"]);
  assert.deepEqual(await contents(dave), []);
  const { contracts } = await alice.status();
  assert.deepEqual(contracts.map((contract) => [contract.mode, contract.expiresAt]).sort(), [
    ["SYNDICATE", 0],
    ["TEMPORARY", expiresAt],
  ]);
  assert.deepEqual((await anchored(alice)).slice(-4), ["REMEMBER", "SHARE", "SHARE", "FORGET"]);
});

test("`replaces` of an erased, unknown or foreign cell stores nothing", async () => {
  const [alice, bob] = [await operator.enrolled(), await operator.enrolled()];
  const [erased, foreign, shared] = [await alice.remember("a"), await bob.remember("b"), await bob.remember("c")];
  await alice.forget(erased.cellId);
  await bob.share({ cellId: shared.cellId, grantees: alice.holderId, mode: "PERMANENT" });

  await refuses(alice.remember("new", { replaces: erased.cellId }), "already_erased");
  await refuses(alice.remember("new", { replaces: "ab".repeat(32) }), "cell_not_found");
  for (const { cellId } of [foreign, shared]) await refuses(alice.remember("new", { replaces: cellId }), "not_holder");
  assert.deepEqual(await anchored(alice), ["REMEMBER", "FORGET"]);
});

test("the same text remembered twice is never lost", async () => {
  const alice = await operator.holder();
  const [first, second] = await Promise.all([alice.remember("twice"), alice.remember("twice")]);
  await alice.forget(first.cellId);
  assert.deepEqual(await contents(alice), ["twice"]);
  const third = await alice.remember("twice", { replaces: second.cellId });
  assert.deepEqual(await contents(alice), ["twice"]);
  await alice.forget(third.cellId);
  await alice.remember("twice");
  assert.deepEqual(await contents(alice), ["twice"]);
});

test("revoking a contract also revokes those that replacements have carried it on to", async () => {
  const [alice, bob] = [await operator.enrolled(), await operator.enrolled()];
  const first = await alice.remember("first");
  const { contractId } = await alice.share({ cellId: first.cellId, grantees: bob.holderId, mode: "PERMANENT" });
  const second = await alice.remember("second", { replaces: first.cellId });
  await alice.remember("third", { replaces: second.cellId });
  assert.deepEqual(await contents(bob), ["third"]);

  await alice.revokeShare(contractId);
  assert.deepEqual([await contents(bob), await contents(alice)], [[], ["third"]]);
  await refuses(alice.revokeShare(contractId), "already_revoked");
});

test("a share whose revocation the operator never heard of is not carried over", async () => {
  const { middleman, holder: alice } = await behindMiddleman();
  const bob = await operator.enrolled();
  const { cellId } = await alice.remember("old");
  const { contractId } = await alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
  middleman.conduct.lose = (operation) => (operation === "REVOKE_SHARE" ? "request" : undefined);
  await refuses(alice.revokeShare(contractId), "outcome_unknown");
  await alice.remember("new", { replaces: cellId });
  assert.deepEqual(await contents(bob), []);
});

test("the successor of a `device` cell stays on the device, whatever the process's own custody", async () => {
  const careful = await operator.holder({ custody: "device" });
  const { cellId } = await careful.remember("old");
  const usual = await operator.holder({ home: careful.home });
  await usual.remember("new", { replaces: cellId });
  const { rows } = await usual.export();
  assert.deepEqual(
    rows.map(({ content, custody }) => [content, custody]),
    [["new", "device"]],
  );
});

test("forgetting the new cell of an unfinished replacement does not leave the old text", async () => {
  const { middleman, holder: alice } = await behindMiddleman();
  const { cellId } = await alice.remember("old");
  middleman.conduct.lose = (operation) => (operation === "FORGET" ? "request" : undefined);
  await refuses(alice.remember("new", { replaces: cellId }), "outcome_unknown");
  const [newest] = (await alice.recall()).cells;
  middleman.conduct = {};
  await alice.forget(newest.cellId);
  assert.deepEqual(await contents(alice), []);
});

for (const step of ["REMEMBER", "SHARE", "FORGET"]) {
  for (const lost of ["request", "answer"] as const) {
    for (const how of ["a recall", "the same call"]) {
      test(`a replacement that loses the ${lost} of its ${step} is settled by ${how} in a new process`, async () => {
        const seed = randomBytes(32);
        const { middleman, holder } = await behindMiddleman({ seed });
        const bob = await operator.enrolled();
        const { cellId } = await holder.remember("old");
        await holder.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
        middleman.conduct.lose = (operation) => (operation === step ? lost : undefined);
        await refuses(holder.remember("new", { replaces: cellId }), "outcome_unknown");
        await holder.close();

        middleman.conduct = {};
        const next = await operator.holder({ seed, home: holder.home, operatorUrl: middleman.url });
        if (how === "the same call") await next.remember("new", { replaces: cellId });
        const neverBegan = step === "REMEMBER" && lost === "request" && how === "a recall";
        for (const reader of [next, bob]) assert.deepEqual(await contents(reader), [neverBegan ? "old" : "new"]);
        const done = neverBegan ? [] : ["REMEMBER", "SHARE", "FORGET"];
        assert.deepEqual(await anchored(next), ["REMEMBER", "SHARE", ...done]);
      });
    }
  }
}
