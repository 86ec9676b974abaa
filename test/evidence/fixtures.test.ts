// What version 1 of each stored format looks like. The private keys among these files guard nothing.
import assert from "node:assert/strict";
import { cpSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import {
  CustodianClient,
  fetchEvidence,
  Issuer,
  readCapturePolicy,
  readEvidence,
  readPublicKeys,
  readRegistrationPolicy,
  verifyChain,
  verifyConsistencyReceipt,
  verifyEvidence,
} from "../../src/evidence/index.ts";
import { verifyAnchors } from "../../src/evidence/verifier/anchors.ts";
import { readDisclosures } from "../../src/evidence/verifier/disclosures.ts";
import { packagePath } from "../../src/system/files.ts";
import { scratchFolder } from "../support/folders.ts";
import { dayMs, startCustodian } from "./support.ts";

const fixtures = packagePath("test/fixtures/evidence/v1");
const madeAtMs = 1_797_844_952_180;
const token = "saihm_read_McqC79Z6ANy0cZ4DJa90LrCrsHMRgiAXRcRWM4BuPEM";
const root = Buffer.from("cd737fe06672a05a9c2b0e67b6400581984294c724c11ba413fff995a410dbd7", "hex");
const custodianKeys = readPublicKeys(join(fixtures, "custodian/custodian.pub.pem"));

function copyOf(name) {
  const folder = scratchFolder();
  cpSync(join(fixtures, name), folder, { recursive: true });
  return folder;
}

test("an issuer's and a custodian's folders of version 1 open, and their chain goes on", async (t) => {
  t.mock.timers.enable({ apis: ["Date"], now: madeAtMs + dayMs });
  const { url, client, custodian } = await startCustodian(t, { folder: copyOf("custodian") });
  assert.deepEqual(custodian.trust.policy.actions, readRegistrationPolicy(join(fixtures, "registration.yaml")).actions);
  const issuer = await Issuer.open({ folder: copyOf("issuer"), custodian: url });
  await issuer.flush().finally(() => issuer.close());

  const { records, notices } = await fetchEvidence(new CustodianClient(url, token));
  assert.deepEqual(
    verifyChain(records, { notices, custodianKeys }).records.map(({ record }) => [
      record.action_type,
      record.outcome_state,
    ]),
    [
      ["payment_execution", "completed"],
      ["key_rotation", "completed"],
      ["configuration_change", "completed"],
      ["configuration_change", "pending_confirmation"],
    ],
  );
  assert.equal(verifyConsistencyReceipt(await client.consistency(7), root, custodianKeys).treeSize, 10);
});

test("a bundle of version 1 verifies, with its receipts, revealed value and anchor proof", async () => {
  const evidence = readEvidence([join(fixtures, "bundle")]);
  const disclosures = readDisclosures(join(fixtures, "reveal.yaml"));
  const anchors = {
    logId: "",
    heads: [{ treeSize: 7, root, anchoredAt: 0 }],
    proofs: evidence.anchorProofs,
    fresh: true,
  };
  const verdict = verifyAnchors(await verifyEvidence(evidence, { custodianKeys, disclosures }), anchors);
  assert.deepEqual([verdict.verdict, verdict.disclosures, verdict.anchoring.records], ["verified", 1, 2]);

  for (const part of ["notices/00000001.cose", "anchors/00000000.cbor"]) {
    const damaged = copyOf("bundle");
    truncateSync(join(damaged, part), 50);
    assert.throws(() => readEvidence([damaged]), new RegExp(`${part} is damaged`));
  }
  const later = copyOf("bundle");
  writeFileSync(join(later, "bundle.json"), '{"format": "saihm-evidence-bundle", "version": 2}');
  assert.throws(() => readEvidence([later]), { code: "unsupported_version" });
});

test("a capture policy of version 1 is read, and a mistake in one is named", () => {
  const { agent, context, tools } = readCapturePolicy(join(fixtures, "capture.yaml"));
  assert.deepEqual([agent, context.jurisdiction, tools[1].type], ["teller", "NO", "payment_execution"]);
  const file = join(scratchFolder(), "capture.yaml");
  const mistakes = [
    ["tools:\n  - { match: a, materiel: false }", /at tools\.0: .*materiel/],
    ["tools:\n  - match: *_graph", /neither YAML nor JSON.*in quotes/],
    ["# nothing", /is empty/],
    ["agent: a\nagent: b", /unique at line 2/],
    ["version: 2", /at version/],
    [Buffer.from("agent: Zoë", "latin1"), /save it as UTF-8/],
  ];
  for (const [content, reason] of mistakes) {
    writeFileSync(file, content);
    assert.throws(() => readCapturePolicy(file), reason);
  }
});
