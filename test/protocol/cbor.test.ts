import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import fc from "fast-check";
import { fromHex, toHex } from "../../src/protocol/bytes.ts";
import { type Cbor, decodeCbor, encodeCbor, Float64, Tag } from "../../src/protocol/cbor.ts";
import { refusal } from "./samples.ts";

test("integers take the shortest head at every boundary, as numbers and as bigints", () => {
  const heads: [bigint, string][] = [
    [23n, "17"],
    [24n, "1818"],
    [255n, "18ff"],
    [256n, "190100"],
    [65_535n, "19ffff"],
    [65_536n, "1a00010000"],
    [2n ** 31n, "1a80000000"],
    [2n ** 32n - 1n, "1affffffff"],
    [2n ** 32n, "1b0000000100000000"],
    [2n ** 53n - 1n, "1b001fffffffffffff"],
    [-24n, "37"],
    [-25n, "3818"],
    [-(2n ** 31n) - 1n, "3a80000000"],
    [-(2n ** 32n), "3affffffff"],
    [-(2n ** 32n) - 1n, "3b0000000100000000"],
  ];
  for (const [value, hex] of heads) {
    assert.equal(toHex(encodeCbor(value)), hex);
    assert.equal(toHex(encodeCbor(Number(value))), hex);
    assert.equal(BigInt(decodeCbor(fromHex(hex)) as number), value);
  }
});

test("none of cbor-x's extensions reach the wire", () => {
  assert.equal(toHex(encodeCbor(Uint8Array.of(1, 2))), "420102");
  assert.equal(toHex(encodeCbor(new Map([[1, 2]]))), "a10102");
  assert.equal(toHex(encodeCbor([new Float64(1), 1])), "82fb3ff000000000000001");
  assert.equal(toHex(encodeCbor(new Tag([2 ** 32], 18))), "d2811b0000000100000000");
});

test("any value comes back as it went in", () => {
  const integer = fc.oneof(fc.integer(), fc.bigInt(2n ** 32n, 2n ** 64n - 1n));
  const text = fc.string({ unit: "binary", size: "medium" });
  const bytes = fc.uint8Array({ size: "medium" }).map((array) => Buffer.from(array));
  const { value } = fc.letrec<{ value: Cbor }>((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(integer, text, bytes, fc.boolean(), fc.constant(null)),
      fc.array(tie("value")),
      fc.array(fc.tuple(fc.oneof(integer, text), tie("value"))).map((entries) => new Map(entries)),
    ),
  }));
  fc.assert(
    fc.property(value, (item) => assert.deepEqual(decodeCbor(encodeCbor(item)), item)),
    { seed: 1, numRuns: 300 },
  );
});

test("text keeps a leading byte order mark where cbor-x's native addon is missing", () => {
  const script = `
    import assert from "node:assert/strict";
    import { decodeCbor, encodeCbor } from ${JSON.stringify(import.meta.resolve("../../src/protocol/cbor.ts"))};
    const value = ["plain", new Map([["key", "\\ufeff" + "a".repeat(100)]]), "\\ufeff"];
    assert.deepEqual(decodeCbor(encodeCbor(value)), value);
    console.log("kept");`;
  const env = { CBOR_NATIVE_ACCELERATION_DISABLED: "true" };
  assert.equal(String(execFileSync(process.execPath, ["--input-type=module", "-e", script], { env })), "kept\n");
});

test("what is not well formed, or is outside the profile, is refused with the reason", () => {
  const cases: [string, RegExp][] = [
    ["", /ends before/],
    ["1901", /ends before/],
    ["5affffffff00", /ends before/],
    ["9bffffffffffffffff00", /ends before/],
    ["bbffffffffffffffff", /ends before/],
    ["0000", /more bytes follow/],
    ["1c", /reserved/],
    ["9f00ff", /indefinite/],
    ["ff", /indefinite/],
    ["62c328", /not UTF-8/],
    ["63eda080", /not UTF-8/],
    ["a201000100", /repeats a key/],
    ["a20100180100", /repeats a key/],
    ["a261610078016100", /repeats a key/],
    ["a18000", /map key/],
    ["c100", /tag 1 /],
    ["d9dfff8100", /tag 57343 /],
    ["f93c00", /float/],
    ["f7", /simple value 23/],
    ["f814", /simple value 20/],
  ];
  for (const [hex, reason] of cases) assert.throws(() => decodeCbor(fromHex(hex)), refusal("malformed", reason), hex);
});

test("a profile admits floats and the tags that it lists", () => {
  assert.equal(decodeCbor(fromHex("f93e00"), { floats: true }), 1.5);
  assert.deepEqual(decodeCbor(fromHex("d201"), { tags: [18] }), new Tag(1, 18));
  assert.throws(() => decodeCbor(fromHex("d301"), { tags: [18] }), refusal("malformed", /tag 19/));
});

test("arrays, maps and tags nest 32 deep and no deeper", () => {
  for (const head of ["81", "a100", "d2"]) {
    const nested = (depth: number) => decodeCbor(fromHex(`${head.repeat(depth)}00`), { tags: [18] });
    assert.equal(toHex(encodeCbor(nested(32) as Cbor)), `${head.repeat(32)}00`);
    assert.throws(() => nested(33), refusal("limit_exceeded", /deeper than 32/));
  }
});

test("a small input cannot become a great many objects", () => {
  const emptyMaps = Buffer.concat([fromHex("9a000f4240"), Buffer.alloc(1_000_000, 0xa0)]);
  assert.throws(() => decodeCbor(emptyMaps), refusal("limit_exceeded", /items/));
});
