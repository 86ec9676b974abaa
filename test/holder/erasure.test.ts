// The custody table of docs/security.md, row by row. The thief here has the seed, and bytes copied from disks.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { test } from "node:test";
import Libsql from "libsql";
import { pino } from "pino";
import { databaseFile } from "../../src/operator/storage.ts";
import { cellFormat } from "../../src/protocol/cell.ts";
import { openCell } from "../../src/protocol/secret/cell-cipher.ts";
import { deriveIdentityKey, Identity } from "../../src/protocol/secret/identity.ts";
import { unwrapAsHolder } from "../../src/protocol/secret/key-wrap.ts";
import { filesUnder } from "../support/folders.ts";
import { contents, refuses } from "../support/operator.ts";
import { startRelay } from "../support/proxy.ts";
import { eventually } from "../support/waiting.ts";
import { scene } from "./scene.ts";

const logged: string[] = [];
const {
  operator,
  blob: stored,
  behindMiddleman,
} = await scene({ log: pino({ level: "trace" }, { write: (line) => logged.push(line) }) });
const tier = join(operator.options.data, "cells");
const secret = "the vault code is 8841-quokka";

const copyOf = (...folders: string[]) => Buffer.concat(folders.flatMap(filesUnder).map(({ bytes }) => bytes));

/** Tries the seed alone, then every stretch of `loot` as a wrapped key, then any keys in hand. Gives what opens. */
function crack(seed: Uint8Array, blob: Uint8Array, loot: Buffer, keysInHand: Uint8Array[] = []) {
  const identity = new Identity(seed);
  const cell = cellFormat.decode(blob);
  const dek = identity.dek(cell.kekVersion, cell.cellNonce);
  const attempts = [undefined, ...keysInHand].map((key) => () => key);
  // A wrapping is its version, 1, and 60 more bytes.
  for (let at = loot.indexOf(1); at >= 0; at = loot.indexOf(1, at + 1)) {
    const stretch = loot.subarray(at, at + 61);
    attempts.push(() => unwrapAsHolder(identity, cell.cellId, stretch));
  }
  for (const erasureKey of attempts) {
    try {
      return openCell(cell, { dek, erasureKey: erasureKey() }).content;
    } catch {
      // On to the next.
    }
  }
  return undefined;
}

/** The last bytes of each value that a query finds: enough to know a sealed key again anywhere on a disk. */
function tailsOf(file: string, query: string, cellId: string) {
  const db = new Libsql(file);
  const rows = db.prepare(query).raw().all([cellId]) as ArrayBuffer[][];
  db.close();
  return rows.map(([value]) => Buffer.from(value as ArrayBuffer).subarray(-24));
}

const wrappingsAtOperator = (cellId: string) =>
  tailsOf(databaseFile(operator.options), "select wrapped from wrapped_keys where cell_id = ? and live", cellId);

function keysInHome(home: string, cellId: string) {
  const store = filesUnder(join(home, "stores")).find(({ path }) => path.endsWith(".sqlite"));
  return tailsOf(store?.path as string, "select sealed from secrets where subject_id = ? and live", cellId);
}

test("operator custody: a copy of the tier opens with the live keys, and after a forget with nothing", async () => {
  const seed = randomBytes(32);
  const alice = await operator.holder({ seed });
  const { cellId } = await alice.remember(secret);
  assert.deepEqual(await contents(await operator.holder({ seed })), [secret], "the seed alone restores it");

  const [blob, tierCopy] = [(await stored(alice, cellId).get()) as Buffer, copyOf(tier)];
  assert.equal(crack(seed, blob, copyOf(operator.options.data)), secret);
  assert.equal(crack(seed, blob, tierCopy), undefined, "a tier never holds the key");

  await alice.forget(cellId);
  assert.equal(crack(seed, blob, Buffer.concat([tierCopy, copyOf(operator.options.data, alice.home)])), undefined);
  const signature = blob.subarray(-64, -32);
  assert.ok(tierCopy.includes(signature));
  await eventually(() => assert.ok(!copyOf(tier).includes(signature), "the tier still has the cell"));
});

test("device custody: a copy of the operator's whole folder opens with the device's key, and after a forget with nothing", async () => {
  const seed = randomBytes(32);
  const alice = await operator.holder({ seed, custody: "device" });
  const { cellId } = await alice.remember(secret);
  const liveKeys = async () => (await alice.export()).rows.map(({ erasureKey }) => erasureKey as Uint8Array);

  const [blob, everything] = [(await stored(alice, cellId).get()) as Buffer, copyOf(operator.options.data)];
  assert.equal(crack(seed, blob, everything, await liveKeys()), secret);
  const elsewhere = await (await operator.holder({ seed })).recall();
  assert.deepEqual([elsewhere.cells, elsewhere.problems.map(({ code }) => code)], [[], ["key_elsewhere"]]);

  const sealedKeys = keysInHome(alice.home, cellId);
  assert.equal(sealedKeys.filter((tail) => copyOf(alice.home).includes(tail)).length, 2);
  await alice.forget(cellId);
  assert.equal(crack(seed, blob, Buffer.concat([everything, copyOf(alice.home)]), await liveKeys()), undefined);
  assert.equal(sealedKeys.filter((tail) => copyOf(alice.home).includes(tail)).length, 0);
});

test("device custody: an operator that will not hear of a forget cannot keep the key alive", async () => {
  const { middleman, holder: alice } = await behindMiddleman({ custody: "device" });
  const { cellId } = await alice.remember(secret);
  const [sealedKey] = keysInHome(alice.home, cellId);
  middleman.conduct.lose = () => "request";
  await refuses(alice.forget(cellId), "outcome_unknown", /has destroyed its key; forget cell \w+ again/);
  assert.ok(!copyOf(alice.home).includes(sealedKey));

  middleman.conduct = {};
  assert.deepEqual(await contents(alice), []);
  assert.equal((await alice.forget(cellId)).tombstone.cellId, cellId);
});

test("derived custody: the cell is blacklisted and deleted, but the seed still opens an old copy", async () => {
  const seed = randomBytes(32);
  const alice = await operator.holder({ seed, custody: "derived" });
  const { cellId } = await alice.remember(secret);
  const blob = (await stored(alice, cellId).get()) as Buffer;
  await refuses(alice.remember(secret, { tags: ["a"] }), "invalid_argument", /no room for tags/);

  await alice.forget(cellId);
  assert.deepEqual(await contents(await operator.holder({ seed })), []);
  assert.equal(crack(seed, blob, Buffer.alloc(0)), secret);
});

test("a forget destroys every wrapping and cached key, the grantees' too, in database and write-ahead log", async () => {
  const [alice, bob, carol] = [await operator.holder(), await operator.enrolled(), await operator.enrolled()];
  const { cellId } = await alice.remember(secret);
  await alice.share({ cellId, grantees: [bob.holderId, carol.holderId], mode: "SYNDICATE" });
  // Neighbours make SQLite split and move the pages on which the keys lie.
  await Promise.all(Array.from({ length: 40 }, (_, n) => alice.remember(`neighbour ${n}`)));
  for (const reader of [alice, bob, carol]) assert.deepEqual(await contents(reader, { cellId }), [secret]);

  const homes = [alice.home, bob.home, carol.home];
  const tails = [...wrappingsAtOperator(cellId), ...homes.flatMap((home) => keysInHome(home, cellId))];
  const stillOnDisk = () => tails.filter((tail) => copyOf(operator.options.data, ...homes).includes(tail)).length;
  assert.equal(stillOnDisk(), 6);

  await alice.forget(cellId);
  for (const grantee of [bob, carol]) assert.deepEqual(await contents(grantee), []);
  assert.equal(stillOnDisk(), 0);
});

test("a revocation destroys the grantee's wrapping and cached key, and leaves the holder's", async () => {
  const [alice, bob] = [await operator.holder(), await operator.enrolled()];
  const { cellId } = await alice.remember(secret);
  const { contractId } = await alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
  assert.deepEqual(await contents(bob), [secret]);
  const tails = [...wrappingsAtOperator(cellId), ...keysInHome(bob.home, cellId)];

  await alice.revokeShare(contractId);
  assert.deepEqual(await contents(bob), []);
  assert.deepEqual(
    tails.map((tail) => copyOf(operator.options.data, bob.home).includes(tail)),
    [true, false, false],
  );
});

test("no plaintext, tag, query or seed is in anything that the operator stored, received or logged", async (t) => {
  const relay = await startRelay(operator.url, { record: true });
  t.after(relay.stop);
  const seed = randomBytes(32);
  const [tag, query] = ["wombat-project", "which aardvark knows the code"];
  const bob = await operator.enrolled({ operatorUrl: relay.url });
  const homes = [bob.home];
  for (const custody of ["operator", "device", "derived"] as const) {
    const alice = await operator.holder({ seed, custody, operatorUrl: relay.url });
    homes.push(alice.home);
    const { cellId } = await alice.remember(secret, { tags: custody === "derived" ? [] : [tag] });
    await alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
    assert.ok((await contents(bob, { query })).includes(secret));
    await alice.recall({ query, tags: [tag] });
    await alice.status();
  }

  const places = {
    stored: copyOf(operator.options.data),
    received: relay.sent(),
    logged: Buffer.from(logged.join("")),
    "kept in the holders' caches": copyOf(...homes.map((home) => join(home, "stores"))),
  };
  assert.ok(places.received.includes(Buffer.from(bob.holderId, "hex")), "the search can find what is there");
  assert.ok(places.logged.length > 0);
  const hidden = [...["quokka", "wombat", "aardvark"].map((word) => Buffer.from(word)), seed];
  hidden.push(Buffer.from(deriveIdentityKey(seed).subarray(0, 32)), Buffer.from(secret), Buffer.from(query));
  for (const [place, bytes] of Object.entries(places)) {
    for (const value of hidden) {
      const forms = [value, value.toString("hex"), value.toString("base64").slice(0, -4)];
      assert.ok(!forms.some((form) => bytes.includes(form)), `a secret was ${place}`);
    }
  }
});
