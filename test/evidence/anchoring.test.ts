import assert from "node:assert/strict";
import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { anchorTreeHead, readTreeHead, Transactor } from "../../src/chain/index.ts";
import { openWitness } from "../../src/evidence/custodian/anchoring.ts";
import { checkpoint } from "../../src/evidence/custodian/checkpoints.ts";
import { headsRoot, proveHead, rootFromHead } from "../../src/evidence/format/head-tree.ts";
import { fetchEvidence, findings, verifyEvidence } from "../../src/evidence/index.ts";
import { startChain } from "../support/chain.ts";
import { cliJson, runCli, startCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { eventually } from "../support/waiting.ts";
import { hashOf, pen, startCustodian } from "./support.ts";

const { rpcUrl, deployment, client, strangerKey: privateKey, stop } = await startChain();
after(stop);

/** A custodian that anchors only when the test says so. */
async function startAnchored(t, options) {
  const started = await startCustodian(t, options);
  const witness = await openWitness(started.custodian, { rpcUrls: [rpcUrl], deployment, privateKey });
  return { ...started, ...witness };
}

/** Checks evidence with the issuer's key and the log's id, which is all that an auditor needs to have kept. */
function check(evidence, { key, logId }, custodian) {
  return verifyEvidence(evidence, {
    keys: [key.publicKey],
    witness: { rpcUrls: [rpcUrl], deployment, logId, custodian },
  });
}

async function assertFails(verdict, reason) {
  const { failure } = await verdict;
  assert.equal(failure?.step, "anchor");
  assert.match(failure.reason, reason);
}

test("a checkpoint gives one answer for each chain: its head, or that it has none", () => {
  const chains = Array.from({ length: 24 }, (_, sequence) => {
    return {
      operator: "acme",
      agent: `${sequence}`,
      sequence,
      chainHash: Buffer.from(hashOf(`${sequence}`), "base64url"),
    };
  });
  for (const count of [0, 1, 2, 12]) {
    const heads = chains.slice(0, count);
    const root = headsRoot(heads);
    // Every chain's own leaf, as a proof of absence would carry it.
    const leaves = chains.map((head) => proveHead([head], { operator: "", agent: "" }).other);
    for (const [index, chain] of chains.entries()) {
      const proof = proveHead(heads, chain);
      assert.deepEqual([rootFromHead(chain, proof), proof.head?.sequence], [root, index < count ? index : undefined]);
      const lies = [
        { head: { ...chain, sequence: 99 } },
        ...(proof.head ? [{}, ...leaves.map((other) => ({ other }))] : []),
      ];
      for (const lie of lies) assert.notDeepEqual(rootFromHead(chain, { path: proof.path, ...lie }), root);
    }
  }
});

test("a tail that is cut off after it was anchored is detected", async (t) => {
  const service = await startAnchored(t);
  const chain = pen(service.key);
  await service.register([pen(service.key, "another").next()]);
  await service.anchor();
  await service.register(chain.many(3));
  await assertFails(check({ records: [pen(service.key).next()], anchorProofs: [] }, service), /no proof for any/);
  const head = await service.anchor();
  assert.equal((await readTreeHead(client, deployment, service.logId)).rootHash, `0x${head.root.toString("hex")}`);
  assert.equal(await service.anchor(), undefined);
  await service.register([chain.next()]);

  const reader = await service.reader({ agent: "bot" });
  const evidence = await fetchEvidence(reader);
  const whole = await check(evidence, service);
  assert.deepEqual([whole.verdict, whole.anchoring.checked, whole.anchoring.records], ["verified", 2, 3]);

  const cut = { ...evidence, records: evidence.records.slice(0, 2) };
  assert.equal((await verifyEvidence(cut, { keys: [service.key.publicKey] })).verdict, "verified");
  await assertFails(check(cut, service), /has 3 records of this chain: those from 2 on are cut off/);

  // Whoever cuts the tail can edit the proofs too.
  const [first, second] = evidence.anchorProofs;
  const withProofs = (...anchorProofs) => ({ ...cut, anchorProofs });
  const claiming = (head) => withProofs(first, { ...second, chain: { ...second.chain, head } });
  await assertFails(check(claiming(undefined), service), /another head/);
  await assertFails(check(claiming({ ...second.chain.head, sequence: 1 }), service), /another head/);
  await assertFails(check(withProofs(second), service), /not in the log any more/);
  assert.match(findings(await check(withProofs(first), service)).join("\n"), /had 0 records.*\n.*1 later anchor/);
  await assertFails(check(withProofs(first), service, reader), /cut off/);
});

test("issuer and custodian together cannot rewrite what was anchored, even by anchoring again", async (t) => {
  const start = await startAnchored(t);
  const chain = pen(start.key);
  await start.register([chain.next()]);
  await start.close();
  const [copy, fork] = [scratchFolder(), pen(start.key, "bot", chain.head)];
  cpSync(start.folder, copy, { recursive: true });

  const honest = await startAnchored(t, { folder: start.folder });
  await honest.register([chain.next()]);
  await honest.anchor();
  const rewritten = await startAnchored(t, { folder: copy });
  await rewritten.register(fork.many(3));
  await assert.rejects(rewritten.anchor(), { code: "log_diverged" });

  const { size, root } = await checkpoint(rewritten.custodian);
  const name = `0x${Buffer.from(start.custodianKeys[0].thumbprint, "base64url").toString("hex")}`;
  const call = anchorTreeHead(deployment, { name, treeSize: size, rootHash: `0x${root.toString("hex")}` });
  await new Transactor(client, privateKey).send(call);
  const forged = await fetchEvidence(await rewritten.reader());
  await assertFails(check(forged, start), /not in the log any more/);
  const { anchorProofs } = await fetchEvidence(await honest.reader());
  await assertFails(check({ ...forged, anchorProofs }, start), /another record 1: the chain was rewritten/);
});

test("a chain that is down delays the anchors, and no registration", async (t) => {
  const { url: noChain } = await startCustodian(t);
  const errors = [];
  const log = { error: (line) => errors.push(line) };
  const { register, key } = await startCustodian(t, { witness: { rpcUrls: [noChain], deployment, privateKey }, log });
  await register(pen(key).many(2));
  await eventually(() => assert.match(errors[0], /^cannot anchor/));
});

test("saihm evidence serve anchors by itself, and verify finds the tail that a bundle lacks", async (t) => {
  const { folder, key, register, token, close } = await startCustodian(t);
  await register(pen(key).many(2));
  const env = { SAIHM_EVIDENCE_TOKEN: await token() };
  await close();
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "deployment.json"), JSON.stringify(deployment));
  writeFileSync(join(cwd, "anchor.key"), `${privateKey}\n`);
  const witness = ["--deployment", "deployment.json", "--rpc", rpcUrl];
  const serve = ["evidence", "serve", "--data", folder, "--port", "0", ...witness, "--key-file", "anchor.key"];
  const { info, stop } = await startCli(serve, { cwd });
  t.after(() => stop());
  await eventually(async () => assert.ok(await readTreeHead(client, deployment, info.logId)));

  const exportBundle = ["evidence", "export", "--custodian", info.url, "--out", "bundle", ...witness];
  const { anchoring } = await cliJson(exportBundle, { cwd, env });
  assert.deepEqual([anchoring.logId, anchoring.records], [info.logId, 2]);
  rmSync(join(cwd, "bundle/records/00000001.cose"));
  const verify = ["evidence", "verify", "bundle", "--custodian-key", join(folder, "custodian.pub.pem"), ...witness];
  const { code, stderr } = await runCli(verify, { cwd });
  assert.equal(code, 1);
  assert.match(stderr, /fails the anchor check.*from 1 on are cut off/);
});
