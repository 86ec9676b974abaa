import assert from "node:assert/strict";
import { test } from "node:test";
import { toHex, utf8 } from "../../src/protocol/bytes.ts";
import { keyRecordFormat, verifyKeyRecord } from "../../src/protocol/key-record.ts";
import { custodies } from "../../src/protocol/memory.ts";
import { openCell } from "../../src/protocol/secret/cell-cipher.ts";
import {
  type Grant,
  unwrapAsGrantee,
  unwrapAsHolder,
  wrapForGrantee,
  wrapForHolder,
} from "../../src/protocol/secret/key-wrap.ts";
import { isLocked, lock, unlock } from "../../src/protocol/secret/passphrase.ts";
import { alice, bob, flipped, idOf, memory, refusal, sealed } from "./samples.ts";

const { cell, keys } = sealed("operator");
const record = bob.keyRecord();
const grant: Grant = { contractId: idOf("contract"), cellId: cell.cellId, granteeId: bob.holderId };

test("a key record is checked against the holderId alone", () => {
  verifyKeyRecord(keyRecordFormat.decode(keyRecordFormat.encode(record)), bob.holderId);
  const other = alice.keyRecord();
  const forgeries = [
    other,
    { ...record, kemPublicKey: other.kemPublicKey },
    { ...other, publicKey: record.publicKey },
    { ...record, signature: bob.sign("cell", record.kemPublicKey) },
  ];
  for (const forged of forgeries) {
    assert.throws(() => verifyKeyRecord(forged, bob.holderId), refusal("envelope_signature_invalid"));
  }
});

test("each purpose has a key of its own", () => {
  const labels = ["SAIHM-KEM-v1", "SAIHM-KEY-WRAP-v1", "SAIHM-LOCAL-SEAL-v1", "SAIHM-LOCAL-INDEX-v1"] as const;
  const all = [alice, bob].flatMap((identity) => labels.map((label) => toHex(identity.key(label))));
  assert.equal(new Set(all).size, 8);
});

test("a holder's wrapping opens for that holder and that cell, and only unchanged", () => {
  const wrapped = wrapForHolder(alice, cell.cellId, keys.erasureKey!);
  assert.deepEqual(unwrapAsHolder(alice, cell.cellId, wrapped), keys.erasureKey);
  assert.throws(() => unwrapAsHolder(bob, cell.cellId, wrapped), refusal("cell_damaged"));
  assert.throws(() => unwrapAsHolder(alice, idOf("another cell"), wrapped), refusal("cell_damaged"));
  for (const index of wrapped.keys()) {
    for (const damaged of [flipped(wrapped, index), wrapped.subarray(0, index)]) {
      assert.throws(() => unwrapAsHolder(alice, cell.cellId, damaged), refusal("cell_damaged"));
    }
  }
});

test("a grantee really decrypts, in every custody", () => {
  for (const custody of custodies) {
    const shared = sealed(custody);
    const place = { ...grant, cellId: shared.cell.cellId };
    const unwrapped = unwrapAsGrantee(bob, place, wrapForGrantee(record.kemPublicKey, place, shared.keys));
    assert.equal(openCell(shared.cell, unwrapped).content, memory.content);
    assert.throws(() => openCell(sealed(custody).cell, unwrapped), refusal("cell_damaged"));
  }
});

test("a grantee's wrapping opens for that grantee under that contract, and only unchanged", () => {
  const wrapped = wrapForGrantee(record.kemPublicKey, grant, keys);
  assert.throws(() => unwrapAsGrantee(alice, grant, wrapped), refusal("cell_damaged"));
  for (const field of Object.keys(grant)) {
    assert.throws(() => unwrapAsGrantee(bob, { ...grant, [field]: idOf("other") }, wrapped), refusal("cell_damaged"));
  }
  // The version, ML-KEM's half, X25519's half, the IV, the keys and the tag.
  for (const index of [0, 1, 1100, 1125, 1140, -1]) {
    for (const damaged of [flipped(wrapped, index), wrapped.subarray(0, index)]) {
      assert.throws(() => unwrapAsGrantee(bob, grant, damaged), refusal("cell_damaged"));
    }
  }
});

test("a grantee that published an unusable key is named", () => {
  for (const fill of [0x00, 0xff]) {
    const unusable = Buffer.alloc(1216, fill);
    assert.throws(() => wrapForGrantee(unusable, grant, keys), refusal("malformed", new RegExp(bob.holderId)));
  }
});

test("locked bytes open with their passphrase, however its accents were typed, and for their purpose", () => {
  const locked = JSON.parse(JSON.stringify(lock(utf8("the seed"), "caf\u00e9", "keystore")));
  assert.ok(isLocked(locked));
  assert.deepEqual(unlock(locked, "cafe\u0301", "keystore"), utf8("the seed"));
  assert.throws(() => unlock(locked, "cafe", "keystore"), refusal("wrong_passphrase"));
  assert.throws(() => unlock(locked, "caf\u00e9", "export"), refusal("wrong_passphrase"));
  assert.throws(() => lock(utf8("the seed"), "", "keystore"), refusal("invalid_argument", /empty/));
});

test("a locked file cannot ask for unbounded work, and one that asks for little fails cleanly", () => {
  const cheap = { kdf: "scrypt", logN: 1, salt: "", sealed: "" } as const;
  assert.ok(isLocked(cheap));
  assert.throws(() => unlock(cheap, "passphrase", "keystore"), refusal("wrong_passphrase"));
  const changes = [{ logN: 21 }, { logN: 0 }, { logN: 1.5 }, { logN: "17" }, { kdf: "argon2" }, { salt: 1 }];
  for (const value of [null, "text", {}, ...changes.map((change) => ({ ...cheap, ...change }))]) {
    assert.equal(isLocked(value), false, JSON.stringify(value));
  }
});
