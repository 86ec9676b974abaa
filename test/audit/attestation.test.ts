import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { attestedIntegrity, publicationProblem, readAttestation, termsProblem } from "../../src/audit/index.ts";
import type { SignedEnvelope } from "../../src/protocol/envelope.ts";
import type { ReceiptId } from "../../src/protocol/ids.ts";
import { alice, bob, deployment, flipped, idOf, now, request, terms } from "../protocol/samples.ts";

const published = ({ envelope, signature }: SignedEnvelope) => ({ envelope, signature, publicKey: alice.publicKey });
const receipt = (ordinal: number, name = ordinal, anchoredAt = now) => ({
  ordinal,
  anchoredAt,
  receiptId: idOf<ReceiptId>(name),
});
const hundred = Array.from({ length: 100 }, (_, index) => receipt(index + 1));
const attestation = (throughOrdinal: number, ...names: number[]) => ({
  throughOrdinal,
  disowned: names.map(idOf<ReceiptId>),
});
const windowStart = now - 2_592_000;

test("an attestation covers what it says, and never a receipt that came after it", () => {
  const posted = published(request("ATTEST"));
  assert.deepEqual(readAttestation(deployment, posted, 100), {
    holderId: alice.holderId,
    valid: true,
    ...terms.ATTEST,
  });
  assert.equal(readAttestation(deployment, posted, 5).throughOrdinal, 5);
});

test("one that is forged, for another deployment or another kind of request covers nothing", () => {
  const genuine = published(request("ATTEST"));
  const cases = [
    [{ ...genuine, signature: flipped(genuine.signature, 0) }, /not signed/],
    [{ ...genuine, signature: bob.sign("request", genuine.envelope), publicKey: bob.publicKey }, /not signed/],
    [published(request("ATTEST", { deployment: { ...deployment, chainId: 1 } })), /on chain 1$/],
    [published(request("STATUS")), /no attestation/],
  ] as const;
  for (const [posted, reason] of cases) {
    const { valid, throughOrdinal, disowned, problem } = readAttestation(deployment, posted, 100);
    assert.deepEqual([valid, throughOrdinal, disowned], [false, 0, []]);
    assert.match(problem!, reason);
  }
});

test("garbage gets a verdict from every check, and no exception", () => {
  const vote = request("VOTE");
  const record = { ...vote, operation: "VOTE", holderId: alice.holderId, timestamp: now } as const;
  const either = (real: Uint8Array) => fc.oneof(fc.uint8Array(), fc.constant(real));
  const garbage = fc.record({
    envelope: either(vote.envelope),
    signature: fc.uint8Array(),
    publicKey: either(alice.publicKey),
  });
  fc.assert(
    fc.property(garbage, (posted) => {
      assert.equal(readAttestation(deployment, posted, 1).valid, false);
      assert.ok(publicationProblem(deployment, record, posted));
      assert.ok(termsProblem(posted.envelope, { choice: "FOR" }));
    }),
    { seed: 3, numRuns: 200 },
  );
  assert.equal(publicationProblem(deployment, record, published(vote)), undefined);
  assert.match(publicationProblem(deployment, { ...record, receiptId: idOf("x") }, published(vote))!, /receiptId/);
  assert.match(termsProblem(request("FORGET").envelope, { choice: "FOR" })!, /no terms/);
});

test("3 disowned among 100 give 0.97, and nothing is held against the operator before that", () => {
  assert.deepEqual(attestedIntegrity(hundred, [], now), { bfsi: 1, R: 100, M: 0, uncovered: 100, windowStart });
  const attested = attestedIntegrity(hundred, [attestation(100, 10, 20, 100)], now);
  assert.deepEqual(attested, { bfsi: 0.97, R: 100, M: 3, uncovered: 0, windowStart });
});

test("attestations add up in any order, and disown only what they cover and what exists", () => {
  const both = [attestation(90, 20, 95, 777), attestation(50, 10, 20)];
  for (const attestations of [both, both.toReversed()]) {
    const { M, uncovered } = attestedIntegrity(hundred, attestations, now);
    assert.deepEqual({ M, uncovered }, { M: 2, uncovered: 10 });
  }
});

test("a replay counts once, with no attestation, even after its original has left the window", () => {
  const history = [receipt(1, 1, windowStart), receipt(2, 1), receipt(3)];
  assert.deepEqual(attestedIntegrity(history, [], now), { bfsi: 0.5, R: 2, M: 1, uncovered: 1, windowStart });
  assert.equal(attestedIntegrity(history, [attestation(3, 1)], now).M, 1);
  assert.equal(attestedIntegrity(history, [attestation(3, 1)], now + 2_592_000).bfsi, 1);
});
