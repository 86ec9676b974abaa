import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { fromHex, toHex } from "../../src/protocol/bytes.ts";
import { type Cbor, decodeCbor, encodeCbor, Float64 } from "../../src/protocol/cbor.ts";
import { vectorsPath } from "../support/folders.ts";
import { refusal } from "./samples.ts";

type Vector = { hex: string; roundtrip: boolean; decoded?: unknown; diagnostic?: string };

// Read from their source text, since JSON's numbers would round the integers past 2^53.
const exactly = (_key: string, value: unknown, context?: { source?: string }) =>
  /^-?\d{10,}$/.test(context?.source ?? "") ? BigInt(context!.source!) : value;
const vectors: Vector[] = JSON.parse(readFileSync(vectorsPath("cbor", "appendix_a.json"), "utf8"), exactly);

/** The values that the file gives in diagnostic notation only. */
const diagnostics: Record<string, unknown> = {
  Infinity: Number.POSITIVE_INFINITY,
  "-Infinity": Number.NEGATIVE_INFINITY,
  NaN: Number.NaN,
  "h''": Buffer.of(),
  "h'01020304'": Buffer.of(1, 2, 3, 4),
  "{1: 2, 3: 4}": new Map([
    [1, 2],
    [3, 4],
  ]),
};

function withMaps(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(withMaps);
  if (json === null || typeof json !== "object") return json;
  return new Map(Object.entries(json).map(([key, value]) => [key, withMaps(value)]));
}

const expected = (vector: Vector) => ("decoded" in vector ? withMaps(vector.decoded) : diagnostics[vector.diagnostic!]);
const decode = (bytes: Uint8Array) => decodeCbor(bytes, { floats: true });

// Sorted by what the file says of each, and not by what the codec does with it.
const isFloat = ({ hex }: Vector) => /^f[9ab]/.test(hex);
const isTagged = ({ hex }: Vector) => /^[cd]/.test(hex);
const isOtherSimple = ({ diagnostic = "" }: Vector) => /^(simple|undefined)/.test(diagnostic);
const isIndefinite = (vector: Vector) => !vector.roundtrip && !isFloat(vector);
const refused = vectors.filter((vector) => isTagged(vector) || isOtherSimple(vector) || isIndefinite(vector));
const accepted = vectors.filter((vector) => !refused.includes(vector));

test("the 59 items of accepted types decode to their values", () => {
  assert.equal(accepted.length, 59);
  for (const vector of accepted) assert.deepEqual(decode(fromHex(vector.hex)), expected(vector), vector.hex);
});

test("the 37 that are not floats encode to the same bytes, but for -2^64", () => {
  const exact = accepted.filter((vector) => !isFloat(vector));
  assert.equal(exact.length, 37);
  const again = exact.map(({ hex }) => [hex, toHex(encodeCbor(decode(fromHex(hex)) as Cbor))]);
  // cbor-x writes this one integer as the equal bignum. No format of ours can hold it.
  assert.deepEqual(
    again.filter(([before, after]) => before !== after),
    [["3bffffffffffffffff", "c348ffffffffffffffff"]],
  );
});

test("the 22 floats encode as the binary64 of the same value", () => {
  const floats = accepted.filter(isFloat);
  assert.equal(floats.length, 22);
  for (const vector of floats) {
    const encoded = Buffer.from(encodeCbor(new Float64(decode(fromHex(vector.hex)) as number)));
    assert.deepEqual([encoded.length, encoded[0], encoded.readDoubleBE(1)], [9, 0xfb, expected(vector)], vector.hex);
  }
});

test("the other 23 are refused: tags, indefinite lengths and unassigned simple values, f818 among them", () => {
  assert.equal(refused.length, 23);
  assert.ok(refused.some(({ hex }) => hex === "f818"));
  for (const { hex } of refused) assert.throws(() => decode(fromHex(hex)), refusal("malformed"), hex);
});
