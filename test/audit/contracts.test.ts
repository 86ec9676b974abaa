import assert from "node:assert/strict";
import { after, test } from "node:test";
import { encodeFunctionData, type Hex, numberToHex } from "viem";
import { audit } from "../../src/audit/index.ts";
import { connect } from "../../src/chain/client.ts";
import type { ContractName } from "../../src/chain/deployment.ts";
import { abis } from "../../src/chain/generated/abis.ts";
import { hexOf } from "../../src/chain/hex.ts";
import { startChain } from "../support/chain.ts";
import { anchorHistory } from "../support/history.ts";
import { forgedItem } from "../support/relayer.ts";
import { lyingProxy } from "./liars.ts";
import { alice, assertFindings, bob, honestScene } from "./scene.ts";

const scene = await honestScene();
const { client, deployment, relayer } = scene;
const node = await lyingProxy(scene.rpcUrl);
after(() => Promise.all([scene.stop(), node.close()]));

/** The storage slots that a view reads, in order. Asking the node keeps these tests free of the storage layout. */
async function slotsOf(contract: ContractName, functionName: string, args: unknown[]) {
  const call = {
    to: deployment.contracts[contract],
    data: encodeFunctionData({ abi: abis[contract], functionName, args } as never),
  };
  const trace = await scene.rpc<{ structLogs: { op: string; stack: Hex[] }[] }>("debug_traceCall", [
    call,
    "latest",
    {},
  ]);
  return [...new Set(trace.structLogs.filter(({ op }) => op === "SLOAD").map(({ stack }) => stack.at(-1)!))];
}

/** Audits the chain with the slots behind one view changed. */
async function auditWith(view: Parameters<typeof slotsOf>, change: (word: bigint, index: number) => bigint) {
  const address = deployment.contracts[view[0]];
  let report;
  await scene.aside(async () => {
    for (const [index, slot] of (await slotsOf(...view)).entries()) {
      const word = BigInt((await client.getStorageAt({ address, slot }))!);
      const changed = change(word, index);
      await scene.rpc("anvil_setStorageAt", [address, slot, numberToHex(changed, { size: 32 })]);
    }
    await scene.rpc("evm_mine");
    report = await audit(scene);
  });
  return report! as Awaited<ReturnType<typeof audit>>;
}

test("an honest deployment has no findings", async () => {
  const { number, hash } = await client.getBlock();
  assert.deepEqual(await audit(scene), {
    ok: true,
    chainId: 31337,
    anchor: deployment.contracts.anchor,
    block: Number(number),
    blockHash: hash,
    counts: {
      batches: 4,
      receipts: 12,
      holders: 2,
      erased: 1,
      shares: 2,
      proposals: 2,
      votes: 2,
      published: 6,
      disowned: 0,
    },
    findings: [],
  });
});

test("nor has an empty one, or a random history whose shares expire and whose settings change", async (t) => {
  const chain = await startChain();
  t.after(() => chain.stop());
  assertFindings(await audit(chain));
  await anchorHistory(chain, { seed: 7, operations: 300 });
  const report = await audit(chain);
  assertFindings(report);
  assert.equal(report.counts.receipts, 300);
});

test("a cell taken off the blacklist is named", async () => {
  const report = await auditWith(["blacklist", "isBlacklisted", [hexOf(scene.erased.id)]], () => 0n);
  assertFindings(report, `contracts: cell ${scene.erased.id}: blacklisted is false, but the receipts give true`);
  assert.equal(report.ok, false);
});

test("a cell blacklisted without a FORGET is named, among hundreds, and so is the share that it ends", () =>
  scene.aside(async () => {
    const items = Array.from({ length: 250 }, () => forgedItem(bob.holderId));
    await relayer.anchor(...items);
    const last = items.at(-1)!.record.subjectId;
    assertFindings(await auditWith(["blacklist", "isBlacklisted", [hexOf(last)]], () => 1n), `contracts: cell ${last}`);
    assertFindings(
      await auditWith(["blacklist", "isBlacklisted", [hexOf(scene.kept.id)]], () => 1n),
      `contracts: cell ${scene.kept.id}: blacklisted is true`,
      `contracts: share ${scene.active.id}: active is false`,
    );
  }));

test("a changed root, and each part of a changed head, is named", async () => {
  assertFindings(await auditWith(["anchor", "rootOf", [2]], (word) => word ^ 1n), "contracts: batch 2: root is");
  assertFindings(
    await auditWith(["anchor", "head", []], (word) => word + 1n + (1n << 48n) + (1n << 96n)),
    "contracts: the anchor: batchCount is 5, but the receipts give 4",
    "contracts: the anchor: receiptCount is 13, but the receipts give 12",
    "contracts: the anchor: digest is",
  );
});

test("a share that is revived, or gone, is named", async () => {
  const view: Parameters<typeof slotsOf> = ["sharing", "shareOf", [hexOf(scene.revoked.id)]];
  assertFindings(
    await auditWith(view, (word, index) => (index === 2 ? word & ~(1n << 56n) : word)),
    `contracts: share ${scene.revoked.id}: revoked is false, but the receipts give true`,
    `contracts: share ${scene.revoked.id}: active is true`,
  );
  assertFindings(await auditWith(view, () => 0n), `contracts: share ${scene.revoked.id}: it is missing`);
});

test("a changed balance is named", async () => {
  const report = await auditWith(["votes", "balanceOf", [hexOf(bob.holderId)]], (word, index) => word + BigInt(index));
  assertFindings(report, `contracts: holder ${bob.holderId}: sbtBalance is 4, but the receipts give 3`);
});

test("every changed field of a proposal is named, and so is a proposal that is gone", async () => {
  const view: Parameters<typeof slotsOf> = ["governance", "proposalOf", [hexOf(scene.open.id)]];
  // One bit of each field in a slot. A slot that holds text is left alone.
  const everyField = [0n, 48n, 96n, 144n, 192n, 200n].reduce((bits, shift) => bits | (1n << shift), 0n);
  const isText = (word: bigint) => numberToHex(word).startsWith(hexOf(Buffer.from("signal")));
  const { findings } = await auditWith(view, (word) => (isText(word) ? word ^ (1n << 248n) : word ^ everyField));
  assert.ok(findings.every(({ subject }) => subject === `proposal ${scene.open.id}`));
  assert.deepEqual(
    findings.map(({ message }) => message.split(" ")[0]).sort(),
    "closesAt executed holderId opensAt scope snapshot state supply tallyAbstain tallyAgainst tallyFor".split(" "),
  );
  assertFindings(await auditWith(view, () => 0n), `contracts: proposal ${scene.open.id}: it is missing`);
});

test("each changed setting is named", async () => {
  const plus = (shift: bigint) => (word: bigint) => word + (1n << shift);
  const cases: [Parameters<typeof slotsOf>, (word: bigint, index: number) => bigint, string][] = [
    [["governance", "votingWindow", []], plus(0n), "governance: votingWindow is 1209601"],
    [["governance", "scopes", []], (word, index) => (index === 0 ? word - 1n : word), "governance: scopes is"],
    [["votes", "totalSupply", []], plus(0n), "governance: supply is 5, but the receipts give 4"],
    [["votes", "issuance", []], plus(48n), 'governance: issuance is {"perDay":4,"cap":50}'],
    [["kekRegistry", "cadence", []], plus(0n), "governance: kekRotationCadence is"],
    [["kekRegistry", "cadence", []], plus(96n), "the KEK: current is 3, but the receipts give 2"],
    [["kekRegistry", "versions", []], (word) => (word === 1n ? 0n : word), "the KEK: revoked is []"],
  ];
  for (const [view, change, line] of cases) assertFindings(await auditWith(view, change), `contracts: ${line}`);
});

test("everything is read at one block, however the chain moves on meanwhile", () =>
  scene.aside(async () => {
    let moved: Promise<unknown> | undefined;
    node.lie = async (_answer, { method, params }) => {
      if (method !== "eth_call" || params[1] === "latest") return;
      moved ??= relayer.anchor(relayer.forget(alice, scene.kept.id));
      await moved;
    };
    const report = await audit({ deployment, client: connect(node.url) });
    assertFindings(report);
    assert.deepEqual([report.counts.erased, (await audit(scene)).counts.erased], [1, 2]);
  }));

test("a reorg during the audit is an error, and nobody's fault", async () => {
  let audited = false;
  node.lie = (answer, { method, params }) => {
    audited ||= method === "eth_getLogs";
    if (audited && method === "eth_getBlockByNumber" && params[0] !== "latest")
      answer.result.hash = `0x${"11".repeat(32)}`;
  };
  await assert.rejects(audit({ deployment, client: connect(node.url) }), {
    code: "chain_unreachable",
    message: /run it again/,
  });
});

test("a node that hides a receipt from the logs is found out", async () => {
  node.lie = (answer, { method }) => {
    if (method !== "eth_getLogs") return;
    answer.result = answer.result.filter(({ data }: { data: Hex }) => !data.includes(scene.forget.record.receiptId));
  };
  assertFindings(
    await audit({ deployment, client: connect(node.url) }),
    "history: batch 3: count is 3, but the receipts give 2",
    "history: batch 3: root is",
    "history: batch 3: digest is",
    "contracts: batch 3: root is",
    `contracts: cell ${scene.erased.id}: blacklisted is true`,
  );
});

test("a deployment file that names another contract is refused", async () => {
  const contracts = { ...deployment.contracts, blacklist: deployment.contracts.sharing };
  await assert.rejects(audit({ client, deployment: { ...deployment, contracts } }), { code: "wrong_deployment" });
});
