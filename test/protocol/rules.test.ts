import assert from "node:assert/strict";
import { test } from "node:test";
import { integrity, inWindow, unaccounted, windowStart } from "../../src/protocol/bfsi.ts";
import { describeError, SaihmError } from "../../src/protocol/errors.ts";
import { type HolderId, parseId, type ReceiptId } from "../../src/protocol/ids.ts";
import { checkContent, normalizeTags, parseCustody } from "../../src/protocol/memory.ts";
import type { ShareMode } from "../../src/protocol/operations.ts";
import {
  checkShareTerms,
  contractIdOf,
  isExpired,
  parseShareMode,
  type ShareTerms,
} from "../../src/protocol/sharing.ts";
import { isoTime } from "../../src/protocol/time.ts";
import { alice, bob, idOf, now, refusal, terms } from "./samples.ts";

const grantees = (length: number) => Array.from({ length }, (_, index) => idOf<HolderId>(index));
const share = (mode: ShareMode, expiresAt: number, granteeIds = [bob.holderId]) =>
  checkShareTerms({ cellId: idOf("cell"), mode, granteeIds, expiresAt }, alice.holderId, now);

test("a TEMPORARY share lasts from one second to 24 hours", () => {
  share("TEMPORARY", now + 1);
  share("TEMPORARY", now + 86_400);
  assert.throws(() => share("TEMPORARY", now + 86_401), refusal("invalid_expiry", /24 hours/));
  for (const past of [now, 0]) assert.throws(() => share("TEMPORARY", past), refusal("invalid_expiry", /future/));
});

test("a PERMANENT share has the sentinel 0, and a SYNDICATE has 0 or any future time", () => {
  share("PERMANENT", 0);
  assert.throws(() => share("PERMANENT", now + 1), refusal("invalid_expiry", /no expiry/));
  for (const expiresAt of [0, now + 1, 2 ** 33]) share("SYNDICATE", expiresAt);
  assert.throws(() => share("SYNDICATE", now), refusal("invalid_expiry", /future/));
});

test("an expiry in milliseconds, or that is no whole number, is refused as such", () => {
  for (const mode of ["TEMPORARY", "SYNDICATE"] as const) {
    assert.throws(() => share(mode, (now + 60) * 1000), refusal("invalid_expiry", /milliseconds/));
    for (const odd of [now + 0.5, -1, Number.NaN]) {
      assert.throws(() => share(mode, odd), refusal("invalid_expiry", /whole number/));
    }
  }
});

test("a SYNDICATE has 1 to 256 distinct grantees, any other share has one, and none is the holder", () => {
  share("SYNDICATE", 0, grantees(256));
  assert.throws(() => share("SYNDICATE", 0, grantees(257)), refusal("limit_exceeded", /256/));
  assert.throws(() => share("SYNDICATE", 0, []), refusal("syndicate_grantees_empty"));
  assert.throws(() => share("SYNDICATE", 0, [bob.holderId, bob.holderId]), refusal("invalid_argument", /twice/));
  assert.throws(() => share("PERMANENT", 0, [alice.holderId]), refusal("invalid_argument", /own grantee/));
  for (const count of [0, 2]) assert.throws(() => share("PERMANENT", 0, grantees(count)), refusal("invalid_mode"));
});

test("a share ends at the second of its expiry, and 0 never comes", () => {
  assert.deepEqual([isExpired(now, now - 1), isExpired(now, now), isExpired(0, 2 ** 40)], [false, true, false]);
});

test("a contractId commits to the holder, the nonce and each term, the order of grantees included", () => {
  const nonce = new Uint8Array(16);
  const changes: Partial<ShareTerms>[] = [
    {},
    { cellId: idOf("other") },
    { mode: "SYNDICATE" },
    { expiresAt: terms.SHARE.expiresAt + 2 ** 32 },
    { granteeIds: grantees(2) },
    { granteeIds: grantees(2).reverse() },
  ];
  const ids = new Set(changes.map((change) => contractIdOf(alice.holderId, nonce, { ...terms.SHARE, ...change })));
  ids.add(contractIdOf(bob.holderId, nonce, terms.SHARE));
  ids.add(contractIdOf(alice.holderId, Buffer.alloc(16, 1), terms.SHARE));
  assert.equal(ids.size, 8);
});

test("bfsi is 1 - M/R, and 1 when R is 0", () => {
  assert.deepEqual(integrity(100, 3), { bfsi: 0.97, R: 100, M: 3 });
  assert.deepEqual([integrity(0, 0).bfsi, integrity(100, 1).bfsi, integrity(100, 7).bfsi], [1, 0.99, 0.93]);
  assert.equal(integrity(4, 4).bfsi, 0);
});

test("a receipt leaves the window exactly 30 days after it was anchored", () => {
  const ages = [-1, 0, 2_591_999, 2_592_000];
  assert.deepEqual(
    ages.map((age) => inWindow(now, now + age)),
    [false, true, true, false],
  );
  assert.deepEqual([windowStart(now), windowStart(5)], [now - 2_592_000, 0]);
});

test("M holds each receipt that the holder did not ask for, and each replay of one that it did", () => {
  const history = ["mine", "forged", "mine", "also mine", "forged"].map((name, ordinal) => ({
    receiptId: idOf<ReceiptId>(name),
    ordinal,
  }));
  const found = unaccounted(history, (receiptId) => receiptId !== idOf("forged"));
  assert.deepEqual(
    found.map(({ ordinal }) => ordinal),
    [1, 2, 4],
  );
});

test("content is measured in bytes, and must be text that comes back as given", () => {
  checkContent("é".repeat(2 ** 19));
  assert.throws(() => checkContent(`${"é".repeat(2 ** 19)}x`), refusal("limit_exceeded", /1048577 bytes/));
  for (const blank of ["", " \n\t"]) assert.throws(() => checkContent(blank), refusal("invalid_argument", /empty/));
  assert.throws(() => checkContent("half \ud83d"), refusal("invalid_argument", /surrogate/));
});

test("tags are trimmed and made distinct before their limits apply", () => {
  assert.deepEqual(normalizeTags([" a ", "a", "", "B"]), ["a", "B"]);
  assert.equal(normalizeTags([...grantees(64), ...grantees(64)]).length, 64);
  assert.throws(() => normalizeTags(grantees(65)), refusal("limit_exceeded", /64/));
  assert.throws(() => normalizeTags(["é".repeat(129)]), refusal("limit_exceeded", /256/));
  assert.throws(() => normalizeTags(["\udc00"]), refusal("invalid_argument", /surrogate/));
});

test("ids and names are read as people paste them, and a bad id is not echoed", () => {
  const id = idOf("cell");
  assert.equal(parseId(` 0X${id.toUpperCase()}\n`, "cellId"), id);
  for (const bad of [id.slice(1), `${id}0`, `${id.slice(1)}g`, "", 7, undefined]) {
    assert.throws(() => parseId(bad, "cellId"), refusal("invalid_argument", /^cellId must be 64 hex digits$/));
  }
  assert.deepEqual([parseShareMode(" syndicate "), parseCustody("Device")], ["SYNDICATE", "device"]);
  assert.throws(() => parseShareMode("FOREVER"), refusal("invalid_mode"));
  assert.throws(() => parseCustody("cloud"), refusal("invalid_argument"));
});

test("errors and times print on one line", () => {
  assert.equal(describeError(new SaihmError("not_holder", "one\n  two")), "not_holder: one two");
  assert.equal(describeError("thrown text"), "internal: thrown text");
  assert.deepEqual([isoTime(2 ** 31), isoTime(2 ** 53 - 1)], ["2038-01-19T03:14:08Z", "9007199254740991"]);
});
