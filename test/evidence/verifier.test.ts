import assert from "node:assert/strict";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { decodeSign1 } from "../../src/evidence/format/cose.ts";
import { toPem } from "../../src/evidence/format/keys.ts";
import { parseStatement } from "../../src/evidence/format/statement.ts";
import { receiptsOf, withoutPayload, withReceipts } from "../../src/evidence/format/transparent.ts";
import {
  Custodian,
  exportFromCustodian,
  exportFromIssuer,
  fetchEvidence,
  findings,
  readEvidence,
  readPublicKeys,
  verifyChain,
  verifyEvidence,
} from "../../src/evidence/index.ts";
import { scratchFolder } from "../support/folders.ts";
import { altered, newKey, pen, resign, startCustodian, startIssuer } from "./support.ts";

const key = newKey();
const [r0, r1, r2, r3] = pen(key).many(4);
const headOf = (statement) => parseStatement(statement).header;

function assertFails(records, sequence, step, reason, options = {}) {
  const { verdict, failure } = verifyChain(records, { keys: [key.publicKey], ...options });
  assert.deepEqual([verdict, failure?.sequence, failure?.step], ["failed", sequence, step]);
  assert.match(failure.reason, reason);
}

test("an intact chain verifies, from its start or from a given predecessor", () => {
  const keys = [newKey().publicKey, key.publicKey];
  assert.equal(verifyChain([r0, r1, r2, r3], { keys }).verdict, "verified");
  assert.equal(verifyChain([r2, r3], { keys, after: headOf(r1) }).verdict, "verified");
  assertFails([r2, r3], 2, "chain", /prev_chain_hash/, { after: { ...headOf(r0), sequence: 1 } });
  assertFails([], undefined, "format", /no record/);
});

test("an altered record fails the step that covers the change", () => {
  const edited = (text) => text.replace("completed", "reversed");
  const payload = (message) => ({ payload: Buffer.from(edited(`${message.payload}`)) });
  assertFails([r0, altered(r1, payload)], 1, "payload", /content_hash/);
  assertFails(
    [r0, resign(r1, key, { header: (header) => header.set("chain_hash", Buffer.alloc(32)) })],
    1,
    "chain",
    /chain_hash/,
  );
  assertFails([r0, resign(r1, newKey(), { payload: edited })], 1, "signature", /not signed/);
  assertFails([r0, resign(r1, key, { header: (header) => header.get(15).set(1, "x") })], 1, "chain", /another chain/);
  // The key's owner can sign a change, but then the next record no longer links.
  assertFails([r0, resign(r1, key, { payload: edited }), r2], 2, "chain", /prev_chain_hash/);
  assertFails([r0, r1.subarray(0, -1)], undefined, "format", /ends before/);
});

test("a removed record is detected", () => {
  assertFails([r0, r2, r3], 2, "sequence", /record 1 is missing/);
  assertFails([r1, r2], 1, "sequence", /record 0 is missing/);
  assertFails(
    [r0, resign(r2, key, { header: (header) => header.set("sequence_number", 1) })],
    1,
    "chain",
    /prev_chain_hash/,
  );
});

test("reordered records are detected", () => {
  assertFails([r0, r2, r1, r3], 2, "sequence", /comes later/);
});

test("a spliced record is detected", () => {
  assertFails([r0, pen(key).many(2)[1]], 1, "chain", /prev_chain_hash/);
  assertFails([r0, pen(key, "other", headOf(r0)).next()], 1, "chain", /another chain/);
});

test("a replayed record is detected", () => {
  assertFails([r0, r1, r1], 1, "sequence", /repeats the record before it: a replay/);
  assertFails([r0, r1, r2, r1], 1, "sequence", /a replay/);
  const { record_id } = JSON.parse(`${decodeSign1(r0).payload}`);
  assertFails([r0, pen(key, "bot", headOf(r0)).next({ record_id })], 1, "sequence", /record_id of record 0: a replay/);
});

test("a forked record is detected", () => {
  const fork = pen(key, "bot", headOf(r0)).next();
  assertFails([r0, r1, fork], 1, "sequence", /other content: a fork/);
  assertFails([r0, fork, r2], 2, "chain", /prev_chain_hash/);
});

test("the verifier follows a key rotation, and no other change of key", () => {
  const [chain, next] = [pen(key), newKey("key-2")];
  const before = [chain.next(), chain.rotateTo(next)];
  const byOldKey = pen(key, "bot", chain.head).next();
  const { records } = verifyChain([...before, chain.next()], { keys: [key.publicKey] });
  assert.deepEqual(
    records.map((record) => record.key),
    [key, key, next].map(({ publicKey }) => publicKey.thumbprint),
  );
  assertFails([...before, byOldKey], 2, "signature", /not signed/);
  assertFails([r0, pen(next, "bot", headOf(r0)).next()], 1, "signature", /not signed/, {
    keys: [key.publicKey, next.publicKey],
  });
});

test("a check without payloads is reported as the weaker verdict, and only on request", async (t) => {
  const { enrol, register, reader, custodianKeys } = await startCustodian(t);
  await enrol(key);
  await register([r0, r1, r2]);
  const { records } = await fetchEvidence(await reader({ scope: "metadata" }));
  assertFails(records, 0, "payload", /missing/);
  const options = { allowWithheld: true, custodianKeys };
  const verdict = verifyChain(records, options);
  assert.equal(verdict.verdict, "headers_only");
  assert.match(findings(verdict)[0], /^HEADERS ONLY.*signatures are unchecked/);
  assertFails([records[0], records[2]], 2, "sequence", /missing/, options);
  const madeUp = altered(withoutPayload(pen(key).next()), () => ({ unprotected: decodeSign1(records[0]).unprotected }));
  assertFails([madeUp], 0, "receipt", /another record/, options);
});

test("receipts are checked, attached or apart, and one for a missing record shows a cut tail", async (t) => {
  const { enrol, client, custodianKeys } = await startCustodian(t);
  await enrol(key);
  const receipts = [await client.register(r0), await client.register(r1)];
  const attached = [withReceipts(r0, [receipts[0]]), withReceipts(r1, [receipts[1]])];
  const options = { keys: [key.publicKey], custodianKeys };
  assert.equal(verifyChain(attached, options).records[1].admission.leafIndex, 5);
  assert.equal(verifyChain([r0, r1], { ...options, receipts }).verdict, "verified");
  assertFails([attached[0], r1], 1, "receipt", /no receipt/, options);
  assertFails([withReceipts(r0, receiptsOf(decodeSign1(attached[1])))], 0, "receipt", /no root/, options);
  assertFails(attached, 0, "receipt", /none of the custodian's keys/, { custodianKeys: [newKey().publicKey] });
  assertFails([r0], undefined, "receipt", /that record is not here/, { ...options, receipts });
});

test("a revealed value is checked against its redaction receipt", async (t) => {
  const { issuer } = await startIssuer(t);
  const redaction = { fields: ["input_summary"], salt: true };
  const { statement, salts } = await issuer.record({
    agent: "bot",
    type: "credit_decision",
    inputSummary: "Ada",
    redaction,
  });
  const reveal = (change) => ({
    keys: [issuer.publicKey],
    disclosures: [{ sequence: 0, path: "input_summary", value: "Ada", salt: salts.input_summary, ...change }],
  });
  assert.equal(verifyChain([statement], reveal()).disclosures, 1);
  assertFails([statement], 0, "disclosure", /not what was redacted/, reveal({ value: "Bob" }));
  assertFails([statement], 0, "disclosure", /no redaction receipt/, reveal({ path: "principal_id" }));
});

test("a bundle verifies with the custodian's key alone, and its report keeps text as text", async (t) => {
  const { key, custodian, reader, custodianKeys } = await startCustodian(t);
  const chain = pen(key, "<b>bot</b>");
  // More than one page of them.
  const statements = [chain.next({ input_summary: "<script>alert(1)</script>" }), ...chain.many(201)];
  await Promise.all(statements.map((statement) => custodian.register(statement)));
  const [folder, client] = [join(scratchFolder(), "bundle"), await reader()];
  assert.equal((await exportFromCustodian(client, { folder })).records.length, 202);
  await assert.rejects(exportFromCustodian(client, { folder }), { code: "already_exists" });

  const report = readFileSync(join(folder, "report.html"), "utf8");
  assert.match(report, /VERIFIED: 202 records.*&lt;script&gt;alert/s);
  assert.doesNotMatch(report, /<script|<b>/);
  assert.equal((await verifyEvidence(readEvidence([folder]), { custodianKeys })).verdict, "verified");
  // The keys inside a bundle count for nothing.
  assert.ok(existsSync(join(folder, "custodian-keys.cbor")));
  assert.equal((await verifyEvidence(readEvidence([folder]), { custodianKeys: [key.publicKey] })).verdict, "failed");
  rmSync(join(folder, "records", "00000001.cose"));
  const { failure } = await verifyEvidence(readEvidence([folder]), { custodianKeys });
  assert.deepEqual([failure.step, failure.file], ["sequence", join(folder, "records", "00000002.cose")]);
});

test("a place that cannot be read or written is refused by name", async (t) => {
  const { folder, issuer } = await startIssuer(t);
  await issuer.record({ agent: "bot", type: "configuration_change" });
  const path = join(folder, "issuer-1.pub.pem", "inside");
  const refusal = { code: "invalid_argument", message: /^cannot (read|write to) \S+inside: / };
  assert.throws(() => [...readEvidence([path]).records], refusal);
  await assert.rejects(exportFromIssuer(issuer, { folder: path }), refusal);
  await assert.rejects(Custodian.open({ folder: path }), refusal);
  await assert.rejects(Custodian.open({ folder: scratchFolder(), signingKey: path }), refusal);
});

test("public keys are read as editors save them, and other files are refused by name", () => {
  const [file, pem] = [join(scratchFolder(), "key.pem"), toPem(key.publicKey)];
  const read = (content) => {
    writeFileSync(file, content);
    return readPublicKeys(file).map(({ thumbprint }) => thumbprint);
  };
  for (const content of [
    `\uFEFF${pem.replaceAll("\n", "\r\n")}`,
    Buffer.from(`\uFEFF${pem}`, "utf16le"),
    `Our key:\n${pem.replace(/^/gm, "  ")}`,
  ]) {
    assert.deepEqual(read(content), [key.publicKey.thumbprint]);
  }
  assert.throws(() => read(pem.replaceAll("PUBLIC", "PRIVATE")), /is a private key/);
  assert.throws(() => read(""), /neither a PEM public key nor COSE keys/);
  assert.throws(() => read(Buffer.alloc(2 ** 20 + 1)), { code: "limit_exceeded" });
});
