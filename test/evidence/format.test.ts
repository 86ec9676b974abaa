import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import fc from "fast-check";
import { decodeSign1 } from "../../src/evidence/format/cose.ts";
import { es256KeyAt } from "../../src/evidence/format/keys.ts";
import {
  consistencySpans,
  Frontier,
  inclusionSpans,
  leafHash,
  rootFromConsistency,
  rootFromInclusion,
  spanHash,
} from "../../src/evidence/format/merkle.ts";
import { matchesRedaction, redact, redactionPolicySchema } from "../../src/evidence/format/redaction.ts";
import { verifyChain } from "../../src/evidence/index.ts";
import { newKey, operator, pen, recordOf } from "./support.ts";

const sha256 = (bytes) => createHash("sha256").update(bytes).digest();

test("the chain hash covers the draft's 76 + N bytes, with the agent's length in bytes", () => {
  const chain = pen(newKey(), "agént");
  const [first, second] = [chain.next(), chain.next({ action_timestamp_ms: 0x0102030405 })].map(decodeSign1);
  assert.deepEqual(first.protected.get("prev_chain_hash"), Buffer.alloc(32));
  const tail = Buffer.from("0000000102030405" + "00000006" + "6167c3a96e74", "hex");
  const input = Buffer.concat([sha256(second.payload), first.protected.get("chain_hash"), tail]);
  assert.equal(input.length, 76 + 6);
  assert.deepEqual(second.protected.get("chain_hash"), sha256(input));
});

test("a statement has the draft's header, and a payload of all 34 keys in order", () => {
  const statement = pen().next();
  const { protected: header, payload } = decodeSign1(statement);
  assert.equal(statement[0], 0xd2);
  assert.deepEqual(
    [header.get(1), `${header.get(4)}`, [...header.get(15)].flat()],
    [-7, "key-1", [1, operator, 2, "bot"]],
  );
  assert.deepEqual([header.get("agent_id"), header.get("sequence_number")], ["bot", 0]);
  const record = JSON.parse(`${payload}`);
  assert.equal(Number(header.get("action_timestamp_ms")), record.action_timestamp_ms);
  assert.deepEqual(Object.keys(record), Object.keys(record).toSorted());
  assert.equal(Object.keys(record).length, 34);
  assert.equal(record.schema_version, "air-1.0");
  assert.equal(Number.parseInt(record.record_id.replace("-", "").slice(0, 12), 16), record.captured_timestamp_ms);
});

test("a key's thumbprint is that of the example in RFC 9679", () => {
  const key = es256KeyAt(
    Buffer.from("65eda5a12577c2bae829437fe338701a10aaa375e1bb5b5de108de439c08551d", "hex"),
    Buffer.from("1e52ed75701163f7f9e40ddf9f341b3dc9ba860af7e0ca7ca7e9eecd0084d19c", "hex"),
  );
  assert.equal(key.thumbprint, "SWvYr63zB-WwjGSwQhv53AFSijRKQ72oj63RZp2iU-w");
});

test("every proof in trees of up to 20 leaves holds, and for no other leaf or old root", () => {
  const leaves = Array.from({ length: 20 }, (_, index) => leafHash(Uint8Array.of(index)));
  const hashes = (spans) => spans.map((span) => spanHash(leaves, span));
  const frontier = new Frontier(0, []);
  for (let size = 1; size <= leaves.length; size++) {
    const root = spanHash(leaves, [0, size]);
    const appended = frontier.append(leaves[size - 1]);
    assert.deepEqual([appended.root, appended.proof.path], [root, hashes(inclusionSpans(size - 1, [0, size]))]);
    for (let index = 0; index < size; index++) {
      const inclusion = { size, index, path: hashes(inclusionSpans(index, [0, size])) };
      assert.deepEqual(rootFromInclusion(leaves[index], inclusion), root);
      assert.notDeepEqual(rootFromInclusion(sha256("other"), inclusion), root);
      const consistency = { oldSize: index + 1, size, path: hashes(consistencySpans(index + 1, [0, size])) };
      assert.deepEqual(rootFromConsistency(spanHash(leaves, [0, index + 1]), consistency), root);
      assert.notDeepEqual(rootFromConsistency(sha256("other"), consistency), root);
    }
  }
});

test("redaction replaces each value that a path reaches, and leaves a receipt for it", () => {
  const refs = ["IBAN 1", "IBAN 2"].map((ref_value) => ({ ref_type: "account", ref_value, ref_system: null }));
  const original = recordOf(pen().next({ input_summary: "Zoë", external_refs: refs }));
  const fields = ["input_summary", "external_refs.*.ref_value", "external_refs.1.ref_value", "outcome_summary"];
  const { record } = redact(original, { id: "pii", fields, salt: false });
  assert.doesNotMatch(JSON.stringify(record), /Zoë|IBAN/);
  assert.deepEqual([record.input_summary, record.outcome_summary], ["[REDACTED]", null]);
  assert.deepEqual(
    record.redaction_receipts.map(({ field_path, original_hash, policy_id }) => [field_path, original_hash, policy_id]),
    [
      ["input_summary", sha256("Zoë").toString("base64url"), "pii"],
      ["external_refs.0.ref_value", sha256("IBAN 1").toString("base64url"), "pii"],
      ["external_refs.1.ref_value", sha256("IBAN 2").toString("base64url"), "pii"],
    ],
  );
  for (const path of ["input_sumary", "agent_id", "external_refs", "__proto__.x", "external_refs.01.ref_value"]) {
    assert.equal(redactionPolicySchema.safeParse({ fields: [path] }).success, false, path);
  }
});

test("a salted value is revealed only with its salt, and part of a value cannot pass for a salt", () => {
  const [path, start] = ["input_summary", "It is not true, as some say, that"];
  const original = recordOf(pen().next({ input_summary: `${start} we paid` }));
  const { record, salts } = redact(original, { id: "pii", fields: [path], salt: true });
  assert.ok(matchesRedaction(record, { path, value: original.input_summary, salt: salts[path] }));
  assert.ok(!matchesRedaction(record, { path, value: original.input_summary }));

  const bare = redact(original, { id: "pii", fields: [path], salt: false }).record;
  const salt = Buffer.from(start.slice(0, 32)).toString("base64url");
  assert.ok(!matchesRedaction(bare, { path, value: original.input_summary.slice(32), salt }));
});

test("a damaged statement gets a failed verdict, and never an exception", () => {
  const chain = pen();
  const statement = Buffer.from(chain.next());
  const damage = fc.tuple(
    fc.integer({ min: 1, max: statement.length - 1 }),
    fc.nat(8),
    fc.uint8Array({ maxLength: 8 }),
  );
  const property = fc.property(damage, ([at, cut, inserted]) => {
    const damaged = Buffer.concat([statement.subarray(0, at), inserted, statement.subarray(at + cut)]);
    fc.pre(!damaged.equals(statement));
    return verifyChain([damaged], { keys: [chain.key.publicKey] }).verdict === "failed";
  });
  fc.assert(property, { seed: 6, numRuns: 1500 });
});
