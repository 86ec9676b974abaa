// The MUSTs of draft-saihm-memory-protocol-01 that hold for the whole product, and so belong to no one part's suite.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { findEvents } from "../../src/chain/events.ts";
import { isBlacklisted, readHead } from "../../src/chain/reads.ts";
import { openTiers } from "../../src/operator/storage.ts";
import { sha256, toHex, utf8 } from "../../src/protocol/bytes.ts";
import { type Cell, cellFormat } from "../../src/protocol/cell.ts";
import type { RequestKind } from "../../src/protocol/envelope.ts";
import { pageFormat, recallBodyFormat } from "../../src/protocol/messages.ts";
import { deriveIdentityKey, Identity } from "../../src/protocol/secret/identity.ts";
import { nowSeconds } from "../../src/protocol/time.ts";
import { flipped, idOf, terms } from "../protocol/samples.ts";
import { filesUnder } from "../support/folders.ts";
import { contents } from "../support/operator.ts";
import { startRelay } from "../support/proxy.ts";
import { rawHolder } from "../support/raw-holder.ts";
import { eventually } from "../support/waiting.ts";
import { chain, operator } from "./scene.ts";
import "./formats.ts";

const { client, deployment } = chain;

const receipts = (key?) => findEvents(client, deployment, { types: ["ReceiptAnchored"], key });
const placeOf = ({ holderId }, { cellId }) => ({ tier: "LOCAL", holder_id: holderId, cell_id: cellId });

/** What the operator itself serves to the holder with this seed, before any check of the holder's. */
async function served(seed: Uint8Array) {
  const reader = rawHolder(operator.url, deployment, seed);
  const body = recallBodyFormat.encode({ cursor: 0 });
  const { answer } = await reader.send(reader.sign({ operation: "RECALL", body }));
  return pageFormat.decode(answer).entries.flatMap(({ cellId, cell }) => (cell ? cellId : []));
}

/** One seed for each mode's grantee, and the contracts that share a cell with them. */
async function shareInEveryMode(holder, cellId: string) {
  const seeds = [1, 2, 3, 4].map(() => randomBytes(32));
  const ids = await Promise.all(seeds.map(async (seed) => (await operator.enrolled({ seed })).holderId));
  const shares = [
    await holder.share({ cellId, mode: "TEMPORARY", grantees: ids[0] }),
    await holder.share({ cellId, mode: "PERMANENT", grantees: ids[1] }),
    await holder.share({ cellId, mode: "SYNDICATE", grantees: ids.slice(2) }),
  ];
  for (const seed of seeds) assert.deepEqual(await served(seed), [cellId]);
  return { seeds, shares };
}

test("no operation is carried out without its holder's signature", async () => {
  const [alice, mallory] = [rawHolder(operator.url, deployment), rawHolder(operator.url, deployment)];
  assert.equal((await alice.send(alice.remember("enrols"))).code, "ok");
  const head = await readHead(client, deployment);
  for (const operation of Object.keys(terms) as RequestKind[]) {
    const { envelope } = alice.sign({ operation, terms: terms[operation], subjectId: idOf("subject") });
    const { code } = await alice.send({ envelope, signature: mallory.identity.sign("request", envelope) });
    assert.equal(code, "envelope_signature_invalid", operation);
  }
  assert.deepEqual(await readHead(client, deployment), head);
});

test("a syndicate's signature covers its whole list of grantees, in order", async () => {
  const alice = rawHolder(operator.url, deployment);
  const granteeIds = [idOf("first"), idOf("second"), idOf("third")];
  const sign = (ids) =>
    alice.sign({
      operation: "SHARE",
      nonce: new Uint8Array(16),
      timestamp: 1,
      terms: { cellId: idOf("cell"), mode: "SYNDICATE", granteeIds: ids, expiresAt: 0 },
    });
  const { signature } = sign(granteeIds);
  // Its age is judged only once its signature has passed.
  assert.equal((await alice.send({ ...sign(granteeIds), signature })).code, "stale_request");
  for (const other of [granteeIds.slice(1), [...granteeIds, idOf("fourth")], granteeIds.toReversed()]) {
    assert.equal((await alice.send({ ...sign(other), signature })).code, "envelope_signature_invalid");
  }
});

test("each of the six writes anchors a receipt with its operation, subject, holder and time", async () => {
  const [alice, bob] = [await operator.holder(), await operator.enrolled()];
  const start = nowSeconds();
  const stored = await alice.remember("all six");
  const shared = await alice.share({ cellId: stored.cellId, grantees: bob.holderId, mode: "PERMANENT" });
  const revoked = await alice.revokeShare(shared.contractId);
  const proposed = await alice.propose("signal", {});
  const voted = await alice.vote(proposed.propId, "FOR");
  const forgotten = await alice.forget(stored.cellId);

  const anchored = await receipts(alice.holderId);
  assert.deepEqual(
    anchored.map(({ operation, subjectId, receiptId, txHash }) => [operation, subjectId, receiptId, txHash]),
    [
      ["REMEMBER", stored.cellId, stored.receiptId, stored.txHash],
      ["SHARE", shared.contractId, shared.receiptId, shared.txHash],
      ["REVOKE_SHARE", shared.contractId, revoked.receiptId, revoked.txHash],
      ["PROPOSE", proposed.propId, proposed.receiptId, proposed.txHash],
      ["VOTE", proposed.propId, voted.voteReceipt, voted.txHash],
      ["FORGET", stored.cellId, forgotten.receiptId, forgotten.txHash],
    ],
  );
  const end = Math.max(await chain.now(), nowSeconds());
  assert.ok(anchored.every(({ timestamp }) => timestamp >= start && timestamp <= end));
});

test("a revoked cell is served to no grantee of any mode", async () => {
  const alice = await operator.holder();
  const { seeds, shares } = await shareInEveryMode(alice, (await alice.remember("lent")).cellId);
  for (const { contractId } of shares) await alice.revokeShare(contractId);
  for (const seed of seeds) assert.deepEqual(await served(seed), []);
});

test("a blacklisted cell is served neither to its holder nor to a grantee of any mode", async () => {
  const own = randomBytes(32);
  const alice = await operator.holder({ seed: own });
  const { cellId } = await alice.remember("regretted");
  const { seeds } = await shareInEveryMode(alice, cellId);
  await alice.forget(cellId);
  for (const seed of [own, ...seeds]) assert.deepEqual(await served(seed), []);
});

test("the blacklist is the cellIds of the chain's FORGET receipts", async () => {
  const alice = await operator.holder();
  await alice.remember("kept");
  await alice.forget((await alice.remember("erased")).cellId);
  const all = await receipts();
  const subjects = (name: string) => all.filter(({ operation }) => operation === name).map((one) => one.subjectId);
  for (const cellId of subjects("REMEMBER")) {
    assert.equal(await isBlacklisted(client, deployment, cellId), subjects("FORGET").includes(cellId));
  }
});

test("a reader rejects a cell whose nonce, ciphertext or KEK version was changed in storage", async (t) => {
  const tiers = await openTiers(operator.options);
  t.after(() => tiers.close());
  const alice = await operator.holder();
  const changes = [
    (cell: Cell) => ({ cellNonce: flipped(cell.cellNonce, -1) }),
    (cell: Cell) => ({ ciphertext: flipped(cell.ciphertext, 0) }),
    (cell: Cell) => ({ kekVersion: cell.kekVersion + 1 }),
  ];
  for (const change of changes) {
    const place = placeOf(alice, await alice.remember("changed"));
    const cell = cellFormat.decode((await tiers.get(place))!);
    await tiers.put(place, cellFormat.encode({ ...cell, ...change(cell) }));
  }
  await alice.remember("whole");
  const { cells, problems } = await alice.recall();
  assert.deepEqual(
    [cells.map(({ content }) => content), problems.map(({ code, message }) => `${code}: ${message}`)],
    [["whole"], changes.map(() => "cell_damaged: the cell's id does not match its bytes")],
  );
});

test("no text, query, seed, identity key or DEK reaches the operator or the chain, even with every request published", async (t) => {
  await operator.restart({ publishEnvelopes: true, readReceipts: true });
  const relay = await startRelay(operator.url, { record: true });
  const tiers = await openTiers(operator.options);
  t.after(() => Promise.all([relay.stop(), tiers.close(), operator.restart()]));
  const seed = randomBytes(32);
  const [alice, bob] = [await operator.holder({ seed, operatorUrl: relay.url }), await operator.enrolled()];
  const { cellId } = await alice.remember("the vault's code is 4417", { tags: ["confidential"] });
  await alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
  assert.equal((await contents(alice, { query: "xylophone vault" })).length, 1);
  await alice.status();
  await eventually(async () => assert.equal((await receipts(alice.holderId)).at(-1)?.operation, "STATUS"));

  const { kekVersion, cellNonce } = cellFormat.decode((await tiers.get(placeOf(alice, { cellId })))!);
  const keys = [seed, deriveIdentityKey(seed).subarray(0, 32), new Identity(seed).dek(kekVersion, cellNonce)];
  const secrets = [...keys, "the vault's code", "confidential", "xylophone"].map((secret) => Buffer.from(secret));
  const blocks = Array.from({ length: Number(await client.getBlockNumber()) + 1 }, (_, number) =>
    client.getBlock({ blockNumber: BigInt(number), includeTransactions: true }),
  );
  const places = {
    sent: relay.sent(),
    stored: Buffer.concat(filesUnder(operator.options.data).map(({ bytes }) => bytes)),
    anchored: Buffer.concat(
      (await Promise.all(blocks)).flatMap((block) =>
        block.transactions.map(({ input }) => Buffer.from(input.slice(2), "hex")),
      ),
    ),
  };
  for (const [name, bytes] of Object.entries(places)) {
    const has = (part: Buffer) => bytes.includes(part) || bytes.includes(part.toString("hex"));
    assert.ok(has(Buffer.from(cellId, "hex")), `the search cannot see into what was ${name}`);
    assert.deepEqual(secrets.filter(has), [], name);
  }
});

test("status gives the R, M and window from which its bfsi follows", async () => {
  const alice = await operator.holder();
  const start = nowSeconds();
  await alice.forget((await alice.remember("counted")).cellId);
  const status = await alice.status();
  assert.partialDeepStrictEqual(status, { bfsi: 1, bfsi_R: 2, bfsi_M: 0 });
  const windowEnd = status.bfsi_window_start_ts + 30 * 86_400;
  assert.ok(windowEnd >= start && windowEnd <= Math.max(await chain.now(), nowSeconds()));
});

test("status names a URL that publishes all six parameters of the governance form", async () => {
  const { governance_url } = await (await operator.holder()).status();
  const form = await (await fetch(governance_url)).json();
  assert.match(form.eligibilityToPropose, /REMEMBER/);
  assert.match(form.eligibilityToVote, /REMEMBER/);
  assert.match(form.voteWeight, /soul-bound/);
  assert.match(form.threshold, /10%/);
  assert.equal(form.votingWindow, 1_209_600);
  assert.deepEqual(form.scopes, ["signal", "scopes", "voting-window", "sbt-issuance", "kek-rotation-cadence"]);
});

test("a new holder's seed is random, and the draft's test seed is nowhere in the product", async () => {
  assert.notEqual((await operator.holder()).holderId, (await operator.holder()).holderId);
  const phrase = "SAIHM-TEST-VECTOR-001-DO-NOT-USE-IN-PRODUCTION";
  const source = Buffer.concat(
    filesUnder(fileURLToPath(new URL("../../src", import.meta.url))).map(({ bytes }) => bytes),
  );
  for (const form of [phrase, toHex(sha256(utf8(phrase)))]) assert.ok(!source.includes(form));
});
