import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { concat, fromHex, sha256, toHex, utf8 } from "../../src/protocol/bytes.ts";
import { type Cbor, decodeCbor, encodeCbor } from "../../src/protocol/cbor.ts";
import {
  envelopeFormat,
  maxEnvelopeBytes,
  type RequestKind,
  type SignedEnvelope,
  verifyEnvelope,
} from "../../src/protocol/envelope.ts";
import type { ReceiptId } from "../../src/protocol/ids.ts";
import { limits } from "../../src/protocol/limits.ts";
import { alice, bob, deployment, flipped, idOf, now, refusal, request, terms } from "./samples.ts";

const verify = (signed: SignedEnvelope) => verifyEnvelope(signed, alice.publicKey, deployment);
const signedByAlice = (envelope: Uint8Array) => ({ envelope, signature: alice.sign("request", envelope) });
const fieldsOf = (kind: RequestKind) => decodeCbor(request(kind).envelope) as Map<Cbor, Cbor>;
const withField = (kind: RequestKind, key: number, value: Cbor) =>
  signedByAlice(encodeCbor(fieldsOf(kind).set(key, value)));

test("every kind of request verifies and gives back its terms", () => {
  for (const kind of Object.keys(terms) as RequestKind[]) {
    const signed = request(kind);
    const { operation, holderId, subjectId, timestamp, terms: decoded } = verify(signed);
    assert.deepEqual(
      [operation, holderId, subjectId, timestamp, decoded],
      [kind, alice.holderId, signed.subjectId, now, terms[kind]],
    );
  }
});

test("an envelope is a map with integer keys in order, and the receiptId hashes it with its signature", () => {
  const body = utf8("private");
  const signed = request("VOTE", { nonce: Buffer.alloc(16, 0xee), timestamp: 2 ** 32, body });
  const expected = [
    `aa0101 02a201197a690254${deployment.anchor.slice(2)} 0364${toHex(utf8("VOTE"))}`,
    `045820${alice.holderId} 055820${idOf("subject")} 061b0000000100000000 0701 0850${"ee".repeat(16)}`,
    `09a10167${toHex(utf8("ABSTAIN"))} 0a5820${toHex(sha256(body))}`,
  ];
  assert.equal(toHex(signed.envelope), expected.join("").replaceAll(" ", ""));
  assert.equal(signed.receiptId, createHash("sha256").update(signed.envelope).update(signed.signature).digest("hex"));
});

test("the same call made twice is two requests, two contracts or two proposals", () => {
  assert.notDeepEqual(request("FORGET").envelope, request("FORGET").envelope);
  for (const kind of ["SHARE", "PROPOSE"] as const) assert.notEqual(request(kind).subjectId, request(kind).subjectId);
});

test("a change to any byte of an envelope is refused", () => {
  const signed = request("VOTE", { body: utf8("private") });
  for (const index of signed.envelope.keys()) {
    const altered = { ...signed, envelope: flipped(signed.envelope, index) };
    assert.throws(() => verify(altered), { code: /^(malformed|envelope_signature_invalid)$/ }, `byte ${index}`);
  }
});

test("a signature that is altered, another's, or made for another purpose is refused", () => {
  const { envelope, signature } = request("FORGET");
  const bobs = bob.sign("request", envelope);
  const invalid = refusal("envelope_signature_invalid");
  const forgeries = [
    flipped(signature, 0),
    flipped(signature, -1),
    signature.subarray(1),
    Buffer.alloc(3309),
    Buffer.alloc(3309, 0xff),
    bobs,
    alice.sign("cell", envelope),
  ];
  for (const forged of forgeries) assert.throws(() => verify({ envelope, signature: forged }), invalid);
  assert.throws(() => verifyEnvelope({ envelope, signature: bobs }, bob.publicKey, deployment), invalid);
  assert.throws(() => verifyEnvelope({ envelope, signature }, new Uint8Array(), deployment), invalid);
});

test("a request holds for one anchor on one chain, in whatever case the address is written", () => {
  for (const change of [{ chainId: 1 }, { anchor: `0x${"11".repeat(20)}` as const }]) {
    const elsewhere = request("FORGET", { deployment: { ...deployment, ...change } });
    assert.throws(() => verify(elsewhere), refusal("wrong_deployment"));
  }
  verify(request("FORGET", { deployment: { ...deployment, anchor: `0x${deployment.anchor.slice(2).toUpperCase()}` } }));
});

test("a second encoding of the same request is refused, even when its holder signed it", () => {
  const afterVersion = request("FORGET").envelope.subarray(3);
  const encodings = [
    encodeCbor(new Map([...fieldsOf("FORGET")].reverse())),
    concat(fromHex("b8090101"), afterVersion),
    concat(fromHex("a9011801"), afterVersion),
    concat(fromHex("a9180101"), afterVersion),
    envelopeFormat.encode({ ...verify(request("SHARE")), terms: { ...terms.SHARE, mode: "temporary" } } as never),
  ];
  for (const bytes of encodings)
    assert.throws(() => verify(signedByAlice(bytes)), refusal("malformed", /deterministic/));
});

test("an unknown version, operation or key, or another operation's terms, is refused", () => {
  assert.throws(() => verify(withField("FORGET", 1, 2)), refusal("malformed", /version must be 1/));
  assert.throws(() => verify(withField("FORGET", 3, "toString")), refusal("malformed", /operation/));
  assert.throws(() => verify(withField("FORGET", 11, 0)), refusal("malformed", /unknown keys/));
  assert.throws(() => verify(withField("VOTE", 3, "FORGET")), refusal("malformed", /terms/));
  assert.throws(() => verify(withField("FORGET", 6, -(2 ** 31))), refusal("malformed", /timestamp/));
});

test("a holder cannot choose the subject where the terms decide it", () => {
  for (const kind of ["SHARE", "PROPOSE", "RECALL", "STATUS", "ATTEST", "RECEIPTS"] as const) {
    assert.throws(() => verify(withField(kind, 5, fromHex(bob.holderId))), refusal("malformed", /subject/), kind);
  }
});

test("terms are accepted up to their limits, and the largest fit an envelope", () => {
  const ids = (length: number) => Array.from({ length }, (_, index) => idOf<ReceiptId>(index));
  const attest = (count: number) => request("ATTEST", { terms: { throughOrdinal: 2 ** 53 - 1, disowned: ids(count) } });
  const propose = (length: number) => request("PROPOSE", { terms: { scope: "signal", payload: "p".repeat(length) } });
  for (const [make, limit] of [
    [attest, limits.disownedReceipts],
    [propose, limits.payloadBytes],
  ] as const) {
    verify(make(limit));
    assert.ok(make(limit).envelope.length <= maxEnvelopeBytes);
    assert.throws(() => verify(make(limit + 1)), refusal("limit_exceeded", new RegExp(`the limit is ${limit}`)));
  }
});
