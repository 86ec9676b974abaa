import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { be32, be64, concat, fromHex } from "../../src/protocol/bytes.ts";
import { type Cbor, decodeCbor, encodeCbor, Float64, Tag } from "../../src/protocol/cbor.ts";
import { cellFormat } from "../../src/protocol/cell.ts";
import { envelopeFormat, type RequestKind } from "../../src/protocol/envelope.ts";
import { SaihmError } from "../../src/protocol/errors.ts";
import type { ReceiptId } from "../../src/protocol/ids.ts";
import { keyRecordFormat } from "../../src/protocol/key-record.ts";
import * as messages from "../../src/protocol/messages.ts";
import { receiptFormat } from "../../src/protocol/receipt.ts";
import type { Format } from "../../src/protocol/schema.ts";
import { statusFormat } from "../../src/protocol/status.ts";
import { alice, idOf, now, request, sealed, status, terms } from "./samples.ts";

const { cell } = sealed("operator");
const { envelope, signature } = request("SHARE");
const receipt = { ...cell, receiptId: idOf<ReceiptId>("receipt"), operation: "FORGET" } as const;
const blob = Buffer.alloc(8);
const entry = { cellId: cell.cellId, state: "stored" as const, cell: blob, shares: [{ envelope, signature }] };
const envelopes = (Object.keys(terms) as RequestKind[]).map((kind) => request(kind).envelope);

const anyCbor = { decode: (bytes: Uint8Array) => decodeCbor(bytes, { floats: true, tags: [18] }) };
const sampled = <T>(format: Format<T>, value: T) => ({ decoder: format, samples: [format.encode(value)] });
const decoders = {
  CBOR: { decoder: anyCbor, samples: [statusFormat.encode(status), ...envelopes] },
  envelope: { decoder: envelopeFormat, samples: envelopes },
  cell: sampled(cellFormat, cell),
  receipt: sampled(receiptFormat, receipt),
  status: sampled(statusFormat, status),
  "key record": sampled(keyRecordFormat, alice.keyRecord()),
  call: sampled(messages.callFormat, { envelope, signature, body: blob, keyRecord: alice.keyRecord(), early: true }),
  "REMEMBER body": sampled(messages.rememberBodyFormat, { cell: blob, wrappedKey: blob }),
  "SHARE body": sampled(messages.shareBodyFormat, [blob, blob]),
  "RECALL body": sampled(messages.recallBodyFormat, { cursor: 1, cellIds: [cell.cellId] }),
  "RECEIPTS body": sampled(messages.lookupBodyFormat, [receipt.receiptId]),
  "RECEIPTS answer": sampled(messages.lookupFormat, [{ envelope, signature }]),
  acknowledgement: sampled(messages.acknowledgementFormat, { receipt, txHash: `0x${cell.cellId}`, weight: 1 }),
  page: sampled(messages.pageFormat, {
    entries: [entry],
    cursor: 1,
    more: false,
    now,
    kek: { current: 2, revoked: [1] },
  }),
};

/** Whether the input is refused. Any exception but a SaihmError fails the test. */
function refuses(decoder: { decode(bytes: Uint8Array): unknown }, input: Uint8Array) {
  try {
    decoder.decode(input);
    return false;
  } catch (error) {
    if (!(error instanceof SaihmError)) throw error;
    return true;
  }
}

/** Every copy of `item` in which one value, at any depth, is `stranger`. */
function replacements(item: Cbor, stranger: Cbor): Cbor[] {
  const within = (value: Cbor) => replacements(value, stranger);
  if (Array.isArray(item)) return [stranger, ...item.flatMap((old, at) => within(old).map((x) => item.with(at, x)))];
  if (!(item instanceof Map)) return [stranger];
  return [stranger, ...[...item].flatMap(([key, old]) => within(old).map((x) => new Map(item).set(key, x)))];
}

const strangers: Cbor[] = [
  ...[null, true, -1, 2n ** 64n - 1n, new Float64(Number.NaN), "", "__proto__", Buffer.of()],
  ...[[], [[]], new Map(), new Map([[Buffer.of(1), 1]]), new Tag(0, 18)],
];

const lyingHead = fc
  .tuple(fc.integer({ min: 2, max: 5 }), fc.bigInt(2n ** 20n, 2n ** 64n - 1n))
  .map(([type, length]) =>
    length < 2n ** 32n
      ? concat(Buffer.of((type << 5) | 26), be32(Number(length)))
      : concat(Buffer.of((type << 5) | 27), be64(length)),
  );

for (const [name, { decoder, samples }] of Object.entries(decoders)) {
  const sample = fc.constantFrom(...samples);
  const runs = { seed: 8949, numRuns: 250 };

  test(`the ${name} decoder throws only SaihmErrors at noise, edits and values of the wrong type`, () => {
    const edit = fc.tuple(sample, fc.nat(), fc.nat(3), fc.uint8Array({ maxLength: 9 }));
    const edited = edit.map(([bytes, place, removed, added]) => {
      const at = place % Math.min(bytes.length, 300);
      return concat(bytes.subarray(0, at), added, bytes.subarray(at + removed));
    });
    const retyped = samples.flatMap((bytes) =>
      strangers.flatMap((stranger) => replacements(anyCbor.decode(bytes) as Cbor, stranger).map(encodeCbor)),
    );
    const inputs = [...fc.sample(fc.uint8Array(), runs), ...fc.sample(edited, runs), ...retyped];
    assert.ok(inputs.filter((input) => refuses(decoder, input)).length > runs.numRuns);
    assert.ok(samples.every((bytes) => !refuses(decoder, bytes)));
  });

  test(`the ${name} decoder refuses input that is cut short or lies about a length`, () => {
    const cut = fc.tuple(sample, fc.nat()).map(([bytes, length]) => bytes.subarray(0, length % bytes.length));
    const lying = fc
      .tuple(fc.constantFrom("", "81", "a101", "a1"), lyingHead, sample)
      .map(([around, head, rest]) => concat(fromHex(around), head, rest));
    fc.assert(
      fc.property(fc.oneof(cut, lying), (input) => refuses(decoder, input)),
      runs,
    );
  });

  test(`the ${name} decoder refuses input that is deep or huge`, () => {
    const deep = ["81", "a101", "d2", "9f"].map((head) => fromHex(`${head.repeat(100_000)}00`));
    const huge = concat(fromHex("9a00400000"), Buffer.alloc(0x400000));
    for (const input of [...deep, huge]) assert.ok(refuses(decoder, input));
  });
}
