import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import { concat, fromHex, fromUtf8, utf8 } from "../../src/protocol/bytes.ts";
import {
  type Cell,
  cellFormat,
  cellIdOf,
  cellSigningInput,
  maxCellBytes,
  verifyCell,
} from "../../src/protocol/cell.ts";
import { limits } from "../../src/protocol/limits.ts";
import { custodies } from "../../src/protocol/memory.ts";
import { openCell, sealCell } from "../../src/protocol/secret/cell-cipher.ts";
import { Identity } from "../../src/protocol/secret/identity.ts";
import { decrypt, encrypt, seal } from "../../src/protocol/secret/symmetric.ts";
import { alice, bob, flipped, memory, now, refusal, sealed, seedOf } from "./samples.ts";

const options = { kekVersion: 1, tier: "LOCAL", timestamp: now };

/** All that the seed gives for a cell. */
const fromSeed = (cell: Cell) => ({ dek: new Identity(seedOf("alice")).dek(cell.kekVersion, cell.cellNonce) });
const draftPlaintext = (cell: Cell) => decrypt(fromSeed(cell).dek, cell.cellNonce.subarray(0, 12), cell.ciphertext)!;

/** Opens a cell whose writer put these bytes under the draft's layer. */
function openWritten(inner: Uint8Array, erasureKey?: Uint8Array, timestamp = BigInt(now)) {
  const [dek, cellNonce] = [Buffer.alloc(32, 1), Buffer.alloc(16)];
  const ciphertext = encrypt(dek, cellNonce.subarray(0, 12), inner);
  return openCell({ cellNonce, ciphertext, timestamp }, { dek, erasureKey });
}

for (const custody of custodies) {
  test(`a cell in ${custody} custody verifies and opens after a trip over the wire`, () => {
    for (const content of [memory.content, "x", `\ufeff${"a\0\r\n".repeat(40)}`, "ÿSM\x01"]) {
      const { plaintext, keys, cell } = sealed(custody, content);
      const received = cellFormat.decode(cellFormat.encode(cell));
      verifyCell(received, alice.publicKey);
      assert.deepEqual(openCell(received, keys), { ...plaintext, custody });
    }
  });
}

test("the seed alone opens a derived cell, whose plaintext is the draft's bare text", () => {
  const { cell, keys } = sealed("derived");
  assert.equal(keys.erasureKey, undefined);
  assert.equal(fromUtf8(draftPlaintext(cell)), memory.content);
  assert.throws(() => sealCell(alice, memory, { ...options, custody: "derived" }), refusal("invalid_argument", /tags/));
});

test("without its erasure key, the seed reads neither the content nor the tags of any other cell", () => {
  const codes = { operator: "cell_damaged", device: "key_elsewhere" } as const;
  for (const custody of ["operator", "device"] as const) {
    const { cell } = sealed(custody);
    const inner = Buffer.from(draftPlaintext(cell));
    assert.equal(fromUtf8(inner), undefined);
    for (const secret of ["flight", "travel"]) assert.ok(!inner.includes(secret));
    assert.throws(() => openCell(cell, fromSeed(cell)), refusal(codes[custody]));
    const another = { ...fromSeed(cell), erasureKey: sealed(custody).keys.erasureKey };
    assert.throws(() => openCell(cell, another), refusal("cell_damaged", /erasure key does not open/));
  }
});

test("a DEK depends on the holder, the nonce and the KEK version", () => {
  const { cell, keys } = sealed("derived");
  const others = [bob.dek(1, cell.cellNonce), alice.dek(2, cell.cellNonce), alice.dek(1, flipped(cell.cellNonce, 15))];
  for (const dek of others) assert.throws(() => openCell(cell, { dek }), refusal("cell_damaged"));
  assert.notDeepEqual(sealed("derived").keys.dek, keys.dek);
});

test("a change to any field but the tier is found", () => {
  const { cell } = sealed("operator");
  const ciphertext = flipped(cell.ciphertext, 9);
  const changes: [Partial<Cell>, RegExp][] = [
    [{ cellId: sealed("operator").cell.cellId }, /id does not match/],
    [{ kekVersion: 2 }, /id does not match/],
    [{ cellNonce: flipped(cell.cellNonce, 15) }, /id does not match/],
    [{ ciphertext }, /id does not match/],
    [{ ciphertext, cellId: cellIdOf({ ...cell, ciphertext }) }, /signature/],
    [{ holderId: bob.holderId }, /signature/],
    [{ timestamp: cell.timestamp + 2n ** 32n }, /signature/],
    [{ signature: flipped(cell.signature, 0) }, /signature/],
    [{ signature: Buffer.alloc(3309, 0xff) }, /signature/],
    [{ signature: alice.sign("request", cellSigningInput(cell)) }, /signature/],
  ];
  for (const [change, reason] of changes) {
    assert.throws(() => verifyCell({ ...cell, ...change }, alice.publicKey), refusal("cell_damaged", reason));
  }
  verifyCell({ ...cell, tier: "S3" }, alice.publicKey);
});

test("a cell signed by one holder in another's name is refused", () => {
  const { cell } = sealed("operator");
  const forged = { ...cell, signature: bob.sign("cell", cellSigningInput(cell)) };
  assert.throws(() => verifyCell(forged, bob.publicKey), refusal("cell_damaged", /signature/));
});

test("the largest memory fits the largest cell", () => {
  const tags = Array.from({ length: limits.tags }, (_, index) => String(index).padEnd(limits.tagBytes, "t"));
  const largest = { content: "m".repeat(limits.contentBytes), tags, writtenAt: Number.MAX_SAFE_INTEGER };
  const { cell, keys } = sealCell(alice, largest, { ...options, custody: "operator", tier: "T".repeat(32) });
  const bytes = cellFormat.encode(cell);
  assert.ok(bytes.length <= maxCellBytes);
  assert.deepEqual(openCell(cellFormat.decode(bytes), keys), { ...largest, custody: "operator" });
});

test("what another writer put inside a cell is damaged or newer, and nothing worse", () => {
  const [header, key] = [fromHex("ff534d0100"), Buffer.alloc(32, 2)];
  assert.throws(() => openWritten(fromHex("c328")), refusal("cell_damaged", /not UTF-8/));
  assert.throws(() => openWritten(header, key), refusal("cell_damaged"));
  assert.throws(() => openWritten(concat(header, seal(key, fromHex("a0"), header)), key), refusal("cell_damaged"));
  assert.throws(() => openWritten(fromHex("ff534d0200"), key), refusal("unsupported_version"));
  assert.throws(() => openWritten(fromHex("ff534d0107"), key), refusal("unsupported_version"));
});

test("a plain cell from the far future can be sealed again", () => {
  const opened = openWritten(utf8("hello"), undefined, 2n ** 64n - 1n);
  const { cell, keys } = sealCell(alice, opened, { ...options, custody: "operator" });
  assert.equal(openCell(cell, keys).content, "hello");
});

test("an identity needs 256 bits of seed, and shows only public values when printed", () => {
  assert.throws(() => new Identity(new Uint8Array(31)), refusal("no_wallet_seed", /32 bytes/));
  assert.deepEqual(Object.keys(JSON.parse(JSON.stringify(alice))), ["holderId", "publicKey"]);
  assert.doesNotMatch(inspect(alice, { showHidden: true }), /identityKey|signingKey/);
});
