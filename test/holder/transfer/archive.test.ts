import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import fc from "fast-check";
import { encodeExport } from "../../../src/holder/transfer/archive.ts";
import { readRows } from "../../../src/holder/transfer/read.ts";
import type { Row } from "../../../src/holder/transfer/row.ts";
import type { CellId } from "../../../src/protocol/ids.ts";
import { custodies, normalizeTags } from "../../../src/protocol/memory.ts";
import { read, readSample, samplePath } from "./samples.ts";

const [first, second] = ["1", "2"].map((digit) => digit.repeat(64) as CellId);
const rows: Row[] = [
  { content: "Zoë’s café\r\n", tags: ["food"], writtenAt: 1_740_832_200_123_456, cellId: first, custody: "operator" },
  { content: "PIN 4711", tags: [], writtenAt: 0, cellId: second, custody: "device", erasureKey: Buffer.alloc(32, 7) },
];

test("exports of version 1 open", async () => {
  assert.deepEqual(await readSample("export-v1.json"), rows);
  assert.deepEqual(await readSample("export-v1-encrypted.json", { passphrase: "correct horse" }), rows);
});

test("any rows come back exactly", async () => {
  const text = fc.string({
    unit: fc.oneof(fc.constantFrom(...'\0\r\n\u2028\ufeff\ufffd\x1a"\\ '), fc.string({ unit: "binary" })),
  });
  const key = fc.uint8Array({ minLength: 32, maxLength: 32 }).map((bytes) => Buffer.from(bytes));
  const row = fc.record(
    {
      content: text.filter((content) => content.trim() !== ""),
      tags: fc.array(fc.string({ unit: "binary" })).map(normalizeTags),
      writtenAt: fc.maxSafeNat(),
      cellId: key.map((bytes) => bytes.toString("hex") as CellId),
      custody: fc.constantFrom(...custodies),
      erasureKey: key,
    },
    { requiredKeys: ["content", "tags"], noNullPrototype: true },
  );
  const property = fc.asyncProperty(fc.array(row), async (some) => {
    assert.deepEqual(await readRows(encodeExport(some)), some);
  });
  await fc.assert(property, { seed: 5 });
});

test("100,000 rows come back through encryption, which hides them", async () => {
  const many = Array.from({ length: 100_000 }, (_, at) => ({ ...rows[at % 2]!, content: `secret note ${at}` }));
  const bytes = Buffer.from(encodeExport(many, "pass"));
  assert.equal(bytes.includes("secret note"), false);
  assert.deepEqual(await readRows(bytes, { passphrase: async () => "pass" }), many);
});

test("an export that is locked, cut short or too new is refused", async () => {
  await assert.rejects(readSample("export-v1-encrypted.json"), { message: /is encrypted/ });
  await assert.rejects(readSample("export-v1-encrypted.json", { passphrase: "no" }), { code: "wrong_passphrase" });
  const text = readFileSync(samplePath("export-v1.json"), "utf8").trimEnd();
  for (let end = 1; end < text.length; end++) await assert.rejects(read(text.slice(0, end)), { code: "malformed" });
  await assert.rejects(read(text.replace('"version":1', '"version":2')), { code: "unsupported_version" });
  await assert.rejects(read(text.replace('"version":1', '"version":"1"')), { message: /damaged/ });
  await assert.rejects(read('{"format":"saihm-export","version":1}'), { message: /damaged/ });
});
