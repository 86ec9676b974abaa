// What a holder does when its operator, or the way there, is faulty or dishonest.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { trustOperator } from "../../src/holder/link/pin.ts";
import { cellFormat } from "../../src/protocol/cell.ts";
import { envelopeFormat } from "../../src/protocol/envelope.ts";
import type { Entry } from "../../src/protocol/messages.ts";
import { startChain } from "../support/chain.ts";
import { filesUnder } from "../support/folders.ts";
import { contents, refuses, testOperator } from "../support/operator.ts";
import { startRelay } from "../support/proxy.ts";
import { scene } from "./scene.ts";

const { operator, behindMiddleman, anchored, blob } = await scene();

const flipped = (bytes: Uint8Array) => bytes.map((byte, at) => (at === bytes.length >> 1 ? byte ^ 1 : byte));
const withCell = (entry: Entry, change: (cell) => object) => {
  const cell = cellFormat.decode(entry.cell as Uint8Array);
  entry.cell = cellFormat.encode({ ...cell, ...change(cell) });
};

test("a cell that is damaged in storage is reported, hides no other, and reads again once mended", async () => {
  const seed = randomBytes(32);
  const writer = await operator.holder({ seed });
  const [, { cellId }] = [
    await writer.remember("before"),
    await writer.remember("hit"),
    await writer.remember("after"),
  ];
  const bytes = (await blob(writer, cellId).get()) as Uint8Array;
  await blob(writer, cellId).put(bytes.subarray(0, 100));

  const reader = await operator.holder({ seed });
  const { cells, problems } = await reader.recall();
  assert.deepEqual(
    cells.map(({ content }) => content),
    ["after", "before"],
  );
  assert.deepEqual(
    problems.map((problem) => [problem.cellId, problem.code]),
    [[cellId, "cell_damaged"]],
  );

  await blob(writer, cellId).put(bytes);
  assert.deepEqual(await contents(await operator.holder({ seed, home: reader.home })), ["after", "hit", "before"]);
});

const alterations: Record<string, (entry: Entry, other: Entry) => void> = {
  "a changed ciphertext": (entry) => withCell(entry, (cell) => ({ ciphertext: flipped(cell.ciphertext) })),
  "a changed signature": (entry) => withCell(entry, (cell) => ({ signature: flipped(cell.signature) })),
  "a changed timestamp": (entry) => withCell(entry, (cell) => ({ timestamp: cell.timestamp + 1n })),
  "another cell in its place": (entry, other) => Object.assign(entry, other, { cellId: entry.cellId }),
  "another cell's key": (entry, other) => Object.assign(entry, { wrappedKey: other.wrappedKey }),
  "no key": (entry) => Object.assign(entry, { wrappedKey: undefined }),
};
for (const [name, alter] of Object.entries(alterations)) {
  test(`a holder's own cell that comes back with ${name} is refused alone`, async () => {
    const { middleman, holder } = await behindMiddleman();
    const { cellId } = await holder.remember("altered");
    await holder.remember("untouched");
    middleman.conduct.page = ({ entries: [first, second] }) => first && second && alter(first, second);
    const { cells, problems } = await holder.recall();
    assert.deepEqual(
      [cells.map(({ content }) => content), problems.map((problem) => [problem.cellId, problem.code])],
      [["untouched"], [[cellId, "cell_damaged"]]],
    );
  });
}

test("a grantee refuses a shared cell whose share its holder did not sign", async () => {
  const { middleman, holder: bob } = await behindMiddleman();
  const alice = await operator.holder();
  const { cellId } = await alice.remember("shared");
  await alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
  middleman.conduct.page = ({ entries }) => {
    for (const share of entries.flatMap(({ shares = [] }) => shares)) share.signature = flipped(share.signature);
  };
  const { cells, problems } = await bob.recall();
  assert.deepEqual([cells, problems.map(({ code }) => code)], [[], ["cell_damaged"]]);
});

test("an operator cannot bring an erased cell back by serving it again", async () => {
  const { middleman, holder } = await behindMiddleman();
  const { cellId } = await holder.remember("erased");
  const served: Entry[] = [];
  middleman.conduct.page = ({ entries }) => served.push(...entries);
  assert.deepEqual(await contents(holder), ["erased"]);
  await holder.forget(cellId);
  middleman.conduct.page = (page) => Object.assign(page, { entries: served, cursor: page.cursor + 1 });
  assert.deepEqual(await contents(holder), []);
});

test("keys are never wrapped for a key record that is not the grantee's", async () => {
  const { middleman, holder: alice } = await behindMiddleman();
  const [bob, mallory] = [await operator.enrolled(), await operator.enrolled()];
  const { cellId } = await alice.remember("for Bob");
  middleman.conduct.get = async (path) =>
    new Uint8Array(await (await fetch(operator.url + path.replace(bob.holderId, mallory.holderId))).arrayBuffer());
  await refuses(alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" }), "operator_misbehaved");
  assert.deepEqual(await anchored(alice), ["REMEMBER"]);
});

for (const lost of ["request", "answer"] as const) {
  test(`a write whose ${lost} is lost says that it may still land, and a retry makes no duplicate`, async () => {
    const seed = randomBytes(32);
    const { middleman, holder } = await behindMiddleman({ seed });
    const bob = await operator.enrolled();
    /** The retry comes from a new process on the same home. */
    const twice = async (operation: string, call: (holder) => Promise<unknown>) => {
      middleman.conduct.lose = (sent) => (sent === operation ? lost : undefined);
      await refuses(call(holder), "outcome_unknown", /may still land; repeating the call is safe/);
      middleman.conduct = {};
      await holder.recall();
      return call(await operator.holder({ seed, home: holder.home, operatorUrl: middleman.url }));
    };

    const { cellId } = await twice("REMEMBER", (alice) => alice.remember("once"));
    assert.deepEqual(await contents(holder), ["once"]);
    const { contractId } = await twice("SHARE", (alice) =>
      alice.share({ cellId, grantees: bob.holderId, mode: "TEMPORARY" }),
    );
    await twice("REVOKE_SHARE", (alice) => alice.revokeShare(contractId));
    const { tombstone } = await twice("FORGET", (alice) => alice.forget(cellId));
    assert.equal(tombstone.cellId, cellId);
    assert.deepEqual(await anchored(holder), ["REMEMBER", "SHARE", "REVOKE_SHARE", "FORGET"]);
    assert.equal((await holder.status()).bfsi, 1);
  });
}

test("with the operator gone, a new process still certifies, audits, attests and destroys a device key", async () => {
  const seed = randomBytes(32);
  const { middleman, holder } = await behindMiddleman({ seed, custody: "device" });
  const [erased, kept] = [await holder.remember("erased"), await holder.remember("kept")];
  await holder.forget(erased.cellId);
  const elsewhere = await (await operator.holder({ seed })).remember("from another device");
  middleman.conduct.gone = true;

  const alone = await operator.holder({ seed, home: holder.home, operatorUrl: middleman.url });
  assert.equal((await alone.certificate(erased.cellId)).cellId, erased.cellId);
  const { foreign, unanswered } = await alone.integrity();
  assert.deepEqual(
    [foreign.map(({ receiptId }) => receiptId), unanswered],
    [[elsewhere.receiptId], "operator_unreachable"],
  );
  await refuses(alone.attestation(), "operator_unreachable", /no other device/);
  const { terms } = envelopeFormat.decode((await alone.attestation({ unanswered: true })).envelope);
  assert.deepEqual(terms.disowned, [elsewhere.receiptId]);
  await refuses(alone.forget(kept.cellId), "outcome_unknown", /has destroyed its key/);
  await refuses(alone.recall(), "operator_unreachable");
});

test("a redirect is never followed", async (t) => {
  const elsewhere = await startRelay(operator.url, { record: true });
  t.after(elsewhere.stop);
  const { middleman, holder } = await behindMiddleman();
  middleman.conduct.redirectTo = elsewhere.url;
  await refuses(holder.remember("stays here"), "operator_misbehaved", /redirect/);
  await refuses((await operator.holder({ operatorUrl: middleman.url })).recall(), "operator_misbehaved", /redirect/);
  assert.equal(elsewhere.sent().length, 0);
});

test("the deployment is pinned on first use, and a change is refused until it is trusted", async (t) => {
  const otherChain = await startChain();
  const other = await testOperator(otherChain);
  t.after(() => other.stop().then(otherChain.stop));
  const { middleman, holder } = await behindMiddleman();
  const again = () => operator.holder({ home: holder.home, operatorUrl: middleman.url });
  await holder.remember("under the first");

  middleman.conduct.target = other.url;
  await refuses(holder.recall(), "deployment_changed", /served anchor .* and now serves .*saihm trust/);
  await refuses((await again()).remember("leak"), "deployment_changed");
  await trustOperator({ home: holder.home, operatorUrl: middleman.url });
  assert.deepEqual(await contents(await again()), []);

  middleman.conduct = {};
  await trustOperator({ home: holder.home, operatorUrl: middleman.url });
  assert.deepEqual(await contents(await again()), ["under the first"]);

  const pin = filesUnder(holder.home).find(({ path }) => path.includes("operators"))!.path;
  writeFileSync(pin, readFileSync(pin).subarray(0, 40));
  await refuses((await again()).recall(), "deployment_changed", /cannot be read/);
});
