import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { privateKeyToAccount } from "viem/accounts";
import {
  buildCertificate,
  type Certificate,
  formatCertificate,
  parseCertificate,
  verifyCertificate,
} from "../../src/audit/index.ts";
import { encodeBatch, nextHead } from "../../src/chain/batch.ts";
import { connect } from "../../src/chain/client.ts";
import { deployContracts } from "../../src/chain/deploy.ts";
import { readHead } from "../../src/chain/reads.ts";
import { startAnvil } from "../../src/local/anvil.ts";
import { toHex } from "../../src/protocol/bytes.ts";
import { tombstoneOf } from "../../src/protocol/receipt.ts";
import { refusal } from "../protocol/samples.ts";
import type { SignedItem } from "../support/relayer.ts";
import { deadUrl, type Json, lyingProxy } from "./liars.ts";
import { alice, bob, honestScene } from "./scene.ts";

const scene = await honestScene();
const { client, deployment, relayer, forget } = scene;
after(() => scene.stop());

const build = (item: SignedItem, publicKey = alice.publicKey) =>
  buildCertificate({
    client,
    deployment,
    cellId: item.id as never,
    publicKey,
    signedEnvelope: async () => item.signed,
  });
const certificate = await build(forget);
const verify = async (value: unknown) => verifyCertificate(parseCertificate(JSON.stringify(value)), client);
const fixture = readFileSync(new URL("../fixtures/audit/certificate-v1.json", import.meta.url));

/** The certificate with the field at a dotted path changed. */
function edited(path: string, change: (value: Json) => unknown) {
  const copy = structuredClone(certificate);
  const keys = path.split(".");
  const parent = keys.slice(0, -1).reduce((node: Json, key) => node[key], copy);
  parent[keys.at(-1)!] = change(parent[keys.at(-1)!]);
  return copy;
}

function pathsOf(node: object, prefix = ""): string[] {
  return Object.entries(node).flatMap(([key, value]) =>
    typeof value === "object" ? pathsOf(value, `${prefix}${key}.`) : [prefix + key],
  );
}

/** Another value of the same form. */
const nudged = (value: string | number) =>
  typeof value === "number" ? value + 1 : value.slice(0, -1) + (value.endsWith("0") ? "1" : "0");

test("a certificate verifies, and its verdict says what it proves and what it cannot", async () => {
  const { proves, cannotProve, erasedAt, ...facts } = await verify(certificate);
  const mined = await client.getTransactionReceipt({ hash: facts.txHash });
  assert.deepEqual(facts, {
    valid: true,
    cellId: scene.erased.id,
    holderId: alice.holderId,
    tombstoneId: tombstoneOf(forget.record).tombstoneId,
    requestedAt: forget.record.timestamp,
    chainId: 31337,
    anchor: deployment.contracts.anchor,
    anchorExpected: false,
    txHash: mined.transactionHash,
    blockNumber: Number(mined.blockNumber),
    confirmations: 2,
  });
  assert.equal(erasedAt, Number((await client.getBlock({ blockHash: mined.blockHash })).timestamp));
  assert.match(proves.join(), new RegExp(`${alice.holderId} signed.*${scene.erased.id}.*blacklist`));
  assert.match(cannotProve.join(), /one that you trust.*local chain.*kept the text.*custody/);
});

test("so does one for any place in a batch, also where a block holds two batches", () =>
  scene.aside(async () => {
    const cells = Array.from({ length: 6 }, () => relayer.remember(alice));
    await relayer.anchor(...cells);
    const forgets = cells.map(({ id }) => relayer.forget(alice, id));
    await anchorInOneBlock(forgets.slice(0, 5), forgets.slice(5));
    const certificates = await Promise.all(forgets.map((item) => build(item)));
    assert.equal(new Set(certificates.map(({ transaction }) => transaction.blockNumber)).size, 1);
    assert.deepEqual(
      certificates.map(({ batch }) => batch.proof.length),
      [3, 3, 3, 3, 1, 0],
    );
    for (const each of certificates) assert.equal((await verify(each)).cellId, each.cellId);
  }));

async function anchorInOneBlock(...batches: SignedItem[][]) {
  const account = privateKeyToAccount(scene.relayerKey);
  let head = await readHead(client, deployment);
  let nonce = await client.getTransactionCount(account);
  await scene.rpc("evm_setAutomine", [false]);
  for (const items of batches) {
    const call = { to: deployment.contracts.anchor, data: encodeBatch(head, items), nonce: nonce++, chainId: 31337 };
    const serializedTransaction = await account.signTransaction({ ...call, gas: 2_000_000n, gasPrice: 10n ** 10n });
    await client.sendRawTransaction({ serializedTransaction });
    head = nextHead(
      head,
      items.map(({ record }) => record),
    );
  }
  await scene.rpc("evm_mine");
  await scene.rpc("evm_setAutomine", [true]);
}

test("every single field that is altered, mistyped or left out is named", async () => {
  const paths = pathsOf(certificate);
  assert.equal(paths.length, 19);
  for (const path of paths) {
    const named = refusal("certificate_invalid", new RegExp(`'s ${path.replace(/\.\d$/, "")}\\b|fit ${path}`));
    for (const change of [nudged, () => true, () => undefined])
      await assert.rejects(verify(edited(path, change)), named, path);
  }
});

test("so is a change to any byte of the envelope", async () => {
  const { envelope } = certificate.request;
  for (let end = 2; end <= envelope.length; end += 2) {
    const changed = edited("request.envelope", () => nudged(envelope.slice(0, end)) + envelope.slice(end));
    await assert.rejects(verify(changed), refusal("certificate_invalid", /request\.envelope/));
  }
});

test("and a proof of another length, a block that is far off, and a field that nothing checks", async () => {
  const cases: [Certificate, RegExp][] = [
    [edited("batch.proof", (proof) => proof.slice(1)), /batch.proof/],
    [edited("batch.proof", (proof) => [...proof, proof[0]]), /batch.proof/],
    [edited("transaction.blockNumber", () => 2 ** 53 - 1), /transaction.blockNumber/],
    [edited("transaction.blockNumber", () => 0), /transaction.blockNumber/],
    [edited("approvedBy", () => "the regulator"), /no others/],
    [edited("tombstone.note", () => "all copies destroyed"), /tombstone must have/],
  ];
  for (const [changed, message] of cases)
    await assert.rejects(verify(changed), refusal("certificate_invalid", message));
});

test("a holder cannot certify with a request that was never anchored, or that is no FORGET", async () => {
  const around = ({ id, record, signed }: SignedItem) => ({
    ...certificate,
    cellId: id,
    receiptId: record.receiptId,
    tombstone: tombstoneOf(record),
    request: { ...certificate.request, envelope: toHex(signed.envelope), signature: toHex(signed.signature) },
  });
  const cases: [SignedItem, RegExp][] = [
    [relayer.forget(alice, scene.kept.id), /has not been erased on this chain/],
    [relayer.forget(alice, scene.erased.id), /receiptId is .* but the erasure on chain has/],
    [scene.erased, /is a REMEMBER, and no FORGET/],
  ];
  for (const [item, message] of cases)
    await assert.rejects(verify(around(item)), refusal("certificate_invalid", message));
});

test("a cell that the blacklist does not hold fails, whatever the logs say", async (t) => {
  const node = await lyingProxy(scene.rpcUrl);
  t.after(() => node.close());
  node.lie = (answer, { params }) => {
    if (params[0]?.to?.toLowerCase() === deployment.contracts.blacklist) answer.result = `0x${"00".repeat(32)}`;
  };
  await assert.rejects(verifyCertificate(certificate, connect(node.url)), refusal("certificate_invalid", /blacklist/));
});

test("an anchor that the reader names must be the certificate's", async () => {
  const verdict = await verifyCertificate(certificate, client, deployment);
  assert.equal(verdict.anchorExpected, true);
  const lookAlike = await deployContracts({ rpcUrl: scene.rpcUrl, adminKey: scene.strangerKey, relayers: [] });
  await assert.rejects(verifyCertificate(certificate, client, lookAlike), refusal("wrong_deployment", /is for anchor/));
});

test("another chain, a chain without the anchor and an unreachable node each get their own error", async (t) => {
  const other = await startAnvil({ port: 0, chainId: 5, funded: [] });
  t.after(() => other.stop());
  await assert.rejects(
    verifyCertificate(certificate, connect(other.rpcUrl)),
    refusal("wrong_deployment", /leads to chain 5/),
  );
  await assert.rejects(
    verifyCertificate(certificate, connect(await deadUrl(), { retryCount: 0 })),
    refusal("chain_unreachable"),
  );
  // The stored certificate gets this far only if its signature and every id in it still hold.
  await assert.rejects(
    verifyCertificate(parseCertificate(fixture), client),
    refusal("wrong_deployment", /no SAIHM anchor/),
  );
});

test("a file is read however it was saved", () => {
  const text = String(fixture);
  const utf16 = Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le");
  for (const file of [text, `\ufeff${text}`, Buffer.from(`\ufeff${text}`), utf16, Buffer.from(utf16).swap16()]) {
    assert.equal(formatCertificate(parseCertificate(file)), text);
  }
});

test("a field given twice is refused, since only one of the two would be checked", () => {
  const doubled = formatCertificate(certificate).replace("{", `{ "cellId": "${scene.kept.id}",`);
  assert.throws(() => parseCertificate(doubled), { code: "certificate_invalid", message: /a field twice/ });
});

test("a file of another kind is called that, and is not quoted", () => {
  const others = [
    "",
    "null",
    "[]",
    "7",
    "my secret seed",
    JSON.stringify(deployment),
    "[".repeat(50_000) + "]".repeat(50_000),
  ];
  for (const file of [...others, Buffer.of(0xff, 0xfe, 0xd8)]) {
    assert.throws(
      () => parseCertificate(file),
      refusal("malformed", /^the file is no erasure certificate(?!.*secret)/),
    );
  }
  assert.throws(() => parseCertificate(fixture.subarray(0, 5000)), refusal("certificate_invalid", /cut short/));
  assert.throws(() => parseCertificate(" ".repeat(200_000)), refusal("limit_exceeded"));
});

test("none is built for a cell that is not erased, for another's, or from another request", async () => {
  await assert.rejects(build(scene.kept), refusal("cell_not_found", /forget it first/));
  await assert.rejects(build(forget, bob.publicKey), refusal("not_holder"));
  await assert.rejects(build(relayer.forget(alice, scene.erased.id)), refusal("operator_misbehaved", /receiptId/));
});
