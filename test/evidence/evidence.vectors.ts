import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { decodeSign1, verifySign1 } from "../../src/evidence/format/cose.ts";
import { canonicalJson } from "../../src/evidence/format/json.ts";
import { es256KeyAt } from "../../src/evidence/format/keys.ts";
import { leafHash, rootFromConsistency, rootFromInclusion } from "../../src/evidence/format/merkle.ts";
import { readPublicKeys, verifyChain, verifyInclusionReceipt } from "../../src/evidence/index.ts";
import { CodedError } from "../../src/protocol/errors.ts";
import { cliJson } from "../support/cli.ts";
import { vectorsPath } from "../support/folders.ts";
import { recordOf, startCustodian } from "./support.ts";

const json = (...path) => JSON.parse(readFileSync(vectorsPath(...path), "utf8"));
const base64 = (text) => Buffer.from(text, "base64");
const leadsTo = (root, found) => found !== undefined && base64(root).equals(found);

test("the COSE working group's COSE_Sign1 examples pass or fail as marked", () => {
  const files = readdirSync(vectorsPath("cose"), { recursive: true }).filter((file) => file.endsWith(".json"));
  assert.equal(files.length, 12);
  for (const file of files) {
    const { input, output, fail = false } = json("cose", file);
    const { key, external = "" } = input.sign0;
    const coordinate = (name) => (key[name] ? base64(key[name]) : Buffer.from(key[`${name}_hex`], "hex"));
    let passed = false;
    try {
      const message = decodeSign1(Buffer.from(output.cbor, "hex"));
      passed = verifySign1(message, es256KeyAt(coordinate("x"), coordinate("y")), Buffer.from(external, "hex"));
    } catch (error) {
      assert.ok(error instanceof CodedError, file);
    }
    assert.equal(passed, !fail, file);
  }
});

test("canonical JSON is byte for byte that of RFC 8785's test data", () => {
  const files = readdirSync(vectorsPath("jcs", "input"));
  assert.equal(files.length, 6);
  for (const file of files) {
    const ours = canonicalJson(json("jcs", "input", file));
    const hex = readFileSync(vectorsPath("jcs", "outhex", file.replace(".json", ".txt")), "utf8");
    assert.deepEqual(ours, readFileSync(vectorsPath("jcs", "output", file)), file);
    assert.deepEqual(ours, Buffer.from(hex.replace(/\s/g, ""), "hex"), file);
  }
});

test("inclusion proofs pass or fail as in transparency-dev's cases", () => {
  const cases = Object.entries(json("merkle", "inclusion.json"));
  assert.ok(cases.length > 90);
  for (const [name, { leafIdx, treeSize, root, leafHash, proof, wantErr }] of cases) {
    const found = rootFromInclusion(base64(leafHash), {
      index: leafIdx,
      size: treeSize,
      path: (proof ?? []).map(base64),
    });
    assert.equal(leadsTo(root, found), !wantErr, name);
  }
});

test("consistency proofs pass or fail as in transparency-dev's cases", () => {
  const cases = Object.entries(json("merkle", "consistency.json"));
  assert.ok(cases.length > 90);
  for (const [name, { size1, size2, root1, root2, proof, wantErr }] of cases) {
    const found = rootFromConsistency(base64(root1), { oldSize: size1, size: size2, path: (proof ?? []).map(base64) });
    assert.equal(leadsTo(root2, found), !wantErr, name);
  }
});

const [recordFile, keyFile] = ["record-0.cose", "operator-public-key.pem"].map((name) => vectorsPath("air", name));

test("another implementation's record verifies, and not with any one byte changed", async () => {
  const { verdict, head } = await cliJson(["evidence", "verify", recordFile, "--key", keyFile]);
  assert.equal(verdict, "verified");
  assert.equal(head.chainHash, "2944627515f8c70bb9b2b6697456a06668a344395561a3ebd611b198173236aa");
  const [record, keys] = [readFileSync(recordFile), readPublicKeys(keyFile)];
  for (let at = 0; at < record.length; at++) {
    assert.equal(verifyChain([record.with(at, record[at] ^ 1)], { keys }).verdict, "failed", `byte ${at}`);
  }
});

test("another implementation's record registers, at the time when it was made", async (t) => {
  const statement = readFileSync(recordFile);
  const record = recordOf(statement);
  t.mock.timers.enable({ apis: ["Date"], now: record.captured_timestamp_ms });
  const { enrol, client, custodianKeys } = await startCustodian(t);
  const [publicKey] = readPublicKeys(keyFile);
  await enrol({ kid: record.operator_pubkey_id, publicKey }, { operator: record.operator_id });
  const receipt = verifyInclusionReceipt(await client.register(statement), leafHash(statement), custodianKeys);
  assert.equal(receipt.recordId, record.record_id);
});
