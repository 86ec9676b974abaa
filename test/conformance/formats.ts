// Run by memory.test.ts, on its chain.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { findEvents } from "../../src/chain/events.ts";
import { contents } from "../support/operator.ts";
import { chain, operator } from "./scene.ts";
import { hash, secondClient } from "./second-client.ts";

const hex = (bytes: Buffer) => bytes.toString("hex");
const lastEvent = async (type) => (await findEvents(chain.client, chain.deployment, { types: [type] })).at(-1);

test("a client written from the formats page reads our cells, and we read its", async () => {
  const seed = randomBytes(32);
  const [ours, theirs] = [await operator.holder({ seed }), await secondClient(operator.url, seed)];
  await ours.remember("layered");
  await (await operator.holder({ seed, custody: "derived" })).remember("plain");
  await theirs.remember("theirs", ["a tag"]);
  assert.deepEqual(await theirs.recall(), ["layered", "plain", "theirs"]);
  assert.deepEqual(await contents(ours, { tags: ["a tag"] }), ["theirs"]);
  assert.partialDeepStrictEqual(await ours.status(), { holderId: hex(theirs.holderId), bfsi_R: 3, bfsi_M: 0 });
});

test("it shares with us and we with it, and it works out the ids that the contracts emit", async () => {
  const [ours, theirs] = [await operator.enrolled(), await secondClient(operator.url, randomBytes(32))];
  const cell = await theirs.remember("from them", []);
  const contractId = await theirs.share(cell, ours.holderId);
  assert.deepEqual(await contents(ours), ["from them"]);
  const { cellId } = await ours.remember("from us");
  await ours.share({ cellId, grantees: hex(theirs.holderId), mode: "TEMPORARY" });
  assert.deepEqual(await theirs.recall(), ["from them", "from us"]);

  const revoke = await theirs.call("REVOKE_SHARE", contractId);
  const revocationId = hex(hash("SAIHM-REVOCATION-v1", contractId, revoke.receiptId));
  assert.equal((await lastEvent("ShareRevoked")).revocationId, revocationId);
  const forget = await theirs.call("FORGET", cell.cellId);
  const tombstoneId = hex(hash("SAIHM-TOMBSTONE-v1", cell.cellId, forget.receiptId));
  assert.equal((await lastEvent("CellErased")).tombstoneId, tombstoneId);
  assert.deepEqual(await theirs.recall(), ["from us", "erased"]);
});

test("it proposes, votes and reads its status", async () => {
  const theirs = await secondClient(operator.url, randomBytes(32));
  await theirs.remember("eligible", []);
  const propId = await theirs.propose("signal", '{"tea":true}');
  assert.equal(await theirs.vote(propId, "FOR"), 1);
  const { answer } = await theirs.call("STATUS", theirs.holderId);
  const [listed] = answer.get("governance");
  assert.deepEqual([answer.get("bfsi_R"), listed.get("propId"), listed.get("tally_for")], [3, propId, 1]);
});
