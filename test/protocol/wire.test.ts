// The expected bytes are spelled out from the draft's section 4, without the codec.
import assert from "node:assert/strict";
import { test } from "node:test";
import { fromHex, toHex, utf8 } from "../../src/protocol/bytes.ts";
import { type Cell, cellFormat } from "../../src/protocol/cell.ts";
import { type Receipt, receiptFormat } from "../../src/protocol/receipt.ts";
import type { Format } from "../../src/protocol/schema.ts";
import { statusFormat } from "../../src/protocol/status.ts";
import { idOf, refusal, status } from "./samples.ts";

const text = (value: string) => (0x60 + value.length).toString(16) + toHex(utf8(value));
const id = (name: string) => `5820${idOf(name)}`;
const signature = Buffer.alloc(3309, 0x55);

const cell = (timestamp: bigint): Cell => ({
  cellId: idOf("cell"),
  holderId: idOf("holder"),
  kekVersion: 1,
  tier: "FILECOIN",
  cellNonce: Buffer.alloc(16, 0x33),
  ciphertext: Buffer.alloc(57, 0x44),
  signature,
  timestamp,
});
const cellHex = (time: string) =>
  `a801${id("cell")}02${id("holder")}030104${text("FILECOIN")}0550${"33".repeat(16)}065839${"44".repeat(57)}` +
  `07590ced${toHex(signature)}08${time}`;

const receipt = (timestamp: bigint): Receipt => ({
  receiptId: idOf("receipt"),
  cellId: idOf("cell"),
  operation: "REMEMBER",
  holderId: idOf("holder"),
  signature,
  timestamp,
});
const receiptHex = (time: string) =>
  `a601${id("receipt")}02${id("cell")}03${text("REMEMBER")}04${id("holder")}05590ced${toHex(signature)}06${time}`;

const statusHex = (time: string) =>
  [
    `a8${text("prs")}fb3fefe76c8b439581${text("bfsi")}fb3ff0000000000000`,
    `${text("bfsi_window_start_ts")}${time}${text("bfsi_R")}00${text("bfsi_M")}00`,
    `${text("shards")}a1${text("FILECOIN")}182a`,
    `${text("contracts")}81a4${text("contractId")}${id("contract")}${text("mode")}${text("TEMPORARY")}`,
    `${text("granteeIds")}81${id("grantee")}${text("expiresAt")}1a682a7480`,
    `${text("governance")}81a7${text("propId")}${id("proposal")}${text("scope")}${text("kek-rotation-cadence")}`,
    `${text("opens_ts")}1a68211ac0${text("closes_ts")}1a68338fc0`,
    `${text("tally_for")}1904d8${text("tally_against")}12${text("tally_abstain")}05`,
  ].join("");

const times: [bigint, string][] = [
  [1747526400n, "1a68292300"],
  [2n ** 31n, "1a80000000"],
  [2n ** 32n, "1b0000000100000000"],
  [2n ** 53n + 1n, "1b0020000000000001"],
  [2n ** 64n - 1n, "1bffffffffffffffff"],
];

function holdsToTheDraft<T>(name: string, format: Format<T>, at: (time: bigint) => T, hexAt: (time: string) => string) {
  test(`a ${name} is the draft's bytes, at any 64-bit time`, () => {
    for (const [time, hex] of times) {
      assert.equal(toHex(format.encode(at(time))), hexAt(hex));
      assert.deepEqual(format.decode(fromHex(hexAt(hex))), at(time));
    }
  });

  test(`a ${name} is malformed if its time overflowed 32 signed bits, or is no unsigned integer`, () => {
    const overflowed = ["3a7fffffff", "20", "3b000000007fffffff"];
    const otherTypes = ["fb41da0a48c0000000", "c11a68292300", "c24468292300", text("1747526400"), "f6"];
    for (const hex of [...overflowed, ...otherTypes]) {
      assert.throws(() => format.decode(fromHex(hexAt(hex))), refusal("malformed"), hex);
    }
  });
}

holdsToTheDraft("cell", cellFormat, cell, cellHex);
holdsToTheDraft("receipt", receiptFormat, receipt, receiptHex);
holdsToTheDraft("status", statusFormat, (time) => ({ ...status, bfsi_window_start_ts: time }), statusHex);

test("prs and bfsi lie from 0 to 1", () => {
  for (const value of [-0.1, 1.1, Number.NaN]) {
    for (const field of ["prs", "bfsi"]) {
      const bytes = statusFormat.encode({ ...status, [field]: value });
      assert.throws(() => statusFormat.decode(bytes), refusal("malformed", /from 0 to 1/));
    }
  }
});

test("a tier named __proto__ stays a tier", () => {
  const shards = JSON.parse('{"__proto__": 3}');
  const decoded = statusFormat.decode(statusFormat.encode({ ...status, shards }));
  assert.deepEqual(Object.entries(decoded.shards), [["__proto__", 3]]);
});

test("a missing, unknown or wrongly sized field is named", () => {
  const decode = (hex: string) => () => cellFormat.decode(fromHex(hex));
  assert.throws(decode(`a7${cellHex("").slice(2, -2)}`), refusal("malformed", /cell.timestamp must be present/));
  assert.throws(decode(`a9${cellHex("00").slice(2)}0900`), refusal("malformed", /unknown keys/));
  const altered = (changes: Partial<Cell>) => decode(toHex(cellFormat.encode({ ...cell(0n), ...changes })));
  assert.throws(altered({ cellNonce: Buffer.alloc(12) }), refusal("malformed", /cell.cellNonce must be 16 bytes/));
  assert.throws(altered({ kekVersion: 2 ** 32 }), refusal("malformed", /cell.kekVersion must be at most/));
  assert.throws(altered({ ciphertext: Buffer.alloc(2 ** 21) }), refusal("limit_exceeded", /cell.ciphertext/));
});
