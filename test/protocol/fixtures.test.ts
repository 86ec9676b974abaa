// Bytes that a release wrote. If one of these fails, stored data has become unreadable: fix the code, never the file.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { fromUtf8 } from "../../src/protocol/bytes.ts";
import { cellFormat, verifyCell } from "../../src/protocol/cell.ts";
import { receiptIdOf, verifyEnvelope } from "../../src/protocol/envelope.ts";
import { keyRecordFormat, verifyKeyRecord } from "../../src/protocol/key-record.ts";
import { openCell } from "../../src/protocol/secret/cell-cipher.ts";
import { type Grant, unpackKeys, unwrapAsGrantee, unwrapAsHolder } from "../../src/protocol/secret/key-wrap.ts";
import { unlock } from "../../src/protocol/secret/passphrase.ts";
import { alice, bob, deployment, idOf, memory, terms } from "./samples.ts";

const fixture = (name: string) => readFileSync(new URL(`../fixtures/protocol/${name}`, import.meta.url));

function storedCell(custody: string) {
  const cell = cellFormat.decode(fixture(`cell-${custody}-v1.cbor`));
  verifyCell(cell, alice.publicKey);
  return { cell, dek: alice.dek(cell.kekVersion, cell.cellNonce) };
}

test("a stored operator cell opens with its holder's wrapping", () => {
  const { cell, dek } = storedCell("operator");
  const erasureKey = unwrapAsHolder(alice, cell.cellId, fixture("holder-wrapping-v1.bin"));
  assert.deepEqual(openCell(cell, { dek, erasureKey }), { ...memory, custody: "operator" });
});

test("a stored operator cell opens with a grantee's wrapping", () => {
  const { cell } = storedCell("operator");
  const grant: Grant = { contractId: idOf("contract"), cellId: cell.cellId, granteeId: bob.holderId };
  const keys = unwrapAsGrantee(bob, grant, fixture("grantee-wrapping-v1.bin"));
  assert.deepEqual(openCell(cell, keys), { ...memory, custody: "operator" });
});

test("a stored device cell opens with its packed keys", () => {
  const keys = unpackKeys(fixture("device-keys-v1.bin"));
  assert.deepEqual(openCell(storedCell("device").cell, keys), { ...memory, custody: "device" });
});

test("a stored derived cell opens with the seed", () => {
  const { cell, dek } = storedCell("derived");
  assert.deepEqual(openCell(cell, { dek }), { ...memory, tags: [], custody: "derived" });
});

test("a stored key record verifies, and names the key that its seed still gives", () => {
  const record = keyRecordFormat.decode(fixture("key-record-v1.cbor"));
  verifyKeyRecord(record, bob.holderId);
  assert.deepEqual(record.kemPublicKey, Buffer.from(bob.keyRecord().kemPublicKey));
});

test("a stored envelope verifies and keeps its receiptId", () => {
  const signed = { envelope: fixture("envelope-v1.cbor"), signature: fixture("envelope-v1.sig") };
  assert.deepEqual(verifyEnvelope(signed, alice.publicKey, deployment).terms, terms.SHARE);
  assert.equal(receiptIdOf(signed), "2ee7e6065049ee62914f838934c3646a1fbf648ff4028872050ec9f6fdce4eea");
});

test("stored locked bytes unlock", () => {
  const locked = JSON.parse(String(fixture("locked-v1.json")));
  assert.equal(fromUtf8(unlock(locked, "correct horse", "keystore")), "the seed");
});
