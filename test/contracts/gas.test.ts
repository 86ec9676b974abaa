import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { before, test } from "node:test";
import { type Hex, size } from "viem";
import { privateKeyToAddress } from "viem/accounts";
import { type BatchItem, batchBaseBytes, itemBytes } from "../../src/chain/batch.ts";
import * as calls from "../../src/chain/calls.ts";
import { hexOf } from "../../src/chain/hex.ts";
import { chainLimits } from "../../src/chain/networks.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import { sha256, utf8 } from "../../src/protocol/bytes.ts";
import { type CellId, type HolderId, hashId, type Id } from "../../src/protocol/ids.ts";
import { secondsPerDay } from "../../src/protocol/time.ts";
import { packagePath } from "../../src/system/files.ts";
import { forgedItem, holderNamed } from "../support/relayer.ts";
import { deployOnHardhat, launch } from "./network.ts";

// A zero byte of calldata costs less than any other, so every input here is the same in each run.
// After a change to the contracts: SAIHM_UPDATE_GAS=1 npx hardhat test nodejs

const snapshotFile = packagePath("test/contracts/gas-snapshot.json");
const { client, deployment, relayer, time, adminKey, strangerKey } = await deployOnHardhat();
const measured = {
  /** A whole transaction with one receipt, and a receipt's share of a batch: 100, or as many as fit in 128 KB. */
  receipts: {} as Record<string, { alone: number; batched: number; batchSize: number; bytes: number }>,
  calls: {} as Record<string, number>,
};

let draws = 0;
const nextId = <T extends Id>() => hashId<T>(utf8(`gas ${draws++}`));
const fixed = () => ({ timestamp: launch, nonce: sha256(utf8(nextId())).subarray(0, 16), forged: true });
const holders = Array.from({ length: 10 }, (_, index) => holderNamed(`gas ${index}`));
const holderAt = (index: number) => holders[index % 10]!;
const record = (holderId: HolderId, fields = {}) =>
  forgedItem(holderId, { receiptId: nextId(), subjectId: nextId(), timestamp: launch, ...fields });

/** Anchors `make(0)` alone, then a batch of those after it, and gives the subjects of them all. */
async function measure(name: string, make: (index: number) => BatchItem) {
  const first = make(0);
  const batchSize = Math.min(100, Math.floor((chainLimits.transactionBytes - 2 * batchBaseBytes) / itemBytes(first)));
  const rest = Array.from({ length: batchSize }, (_, index) => make(index + 1));
  const [alone, batch] = [await relayer.anchor(first), await relayer.anchor(...rest)];
  const each = (total: number) => Math.round(total / batchSize);
  const bytes = each(size(batch.data) - batchBaseBytes);
  measured.receipts[name] = { alone: alone.gasUsed, batched: each(batch.gasUsed), batchSize, bytes };
  return [first, ...rest].map((item) => item.record.subjectId as never);
}

async function measureCall(name: string, key: Hex, call: calls.Call) {
  measured.calls[name] = Number((await new Transactor(client, key).send(call)).gasUsed);
}

before(async () => {
  const [creation] = (await client.getBlock({ blockNumber: BigInt(deployment.startBlock) })).transactions;
  measured.calls.deploy = Number((await client.getTransactionReceipt({ hash: creation! })).gasUsed);
  await relayer.anchor(...holders.map(({ holderId }) => record(holderId)));

  const crowd = Array.from({ length: 256 }, () => nextId<HolderId>());
  await measure("REMEMBER, a holder's first ever", (index) => record(crowd[index]!));
  await time.increase(secondsPerDay);
  await measure("REMEMBER, a holder's first of the day", (index) => record(crowd[index]!));
  await relayer.anchor(...holders.map(({ holderId }) => record(holderId)));
  await measure("REMEMBER", (index) => record(holderAt(index).holderId));
  await measure("REMEMBER, published", (index) =>
    relayer.remember(holderAt(index), { ...fixed(), cellId: nextId(), publish: true }),
  );
  await measure("RECALL or STATUS", (index) => record(holderAt(index).holderId, { operation: "RECALL" }));

  // Proofs are of a cell that came in a batch of about a hundred.
  const cells = Array.from({ length: 101 }, () => nextId<CellId>());
  await relayer.anchor(...cells.map((subjectId, index) => record(holderAt(index).holderId, { subjectId })));
  const share = (index: number, count: number) =>
    relayer.share(holderAt(index), cells[index]!, crowd.slice(0, count), fixed());
  const shares = await measure("SHARE", (index) => share(index, 1));
  await measure("SHARE, 256 grantees", (index) => share(index, 256));
  await measure("REVOKE_SHARE", (index) =>
    record(holderAt(index).holderId, { operation: "REVOKE_SHARE", subjectId: shares[index] }),
  );
  await measure("FORGET", (index) => ({
    ...record(holderAt(index).holderId, { operation: "FORGET", subjectId: cells[index] }),
    cellProof: relayer.proofOf(cells[index]!),
  }));

  const voters = [...holders, ...Array.from({ length: 30 }, (_, index) => holderNamed(`gas voter ${index}`))];
  await relayer.anchor(...voters.map(({ holderId }) => record(holderId)));
  const [propId] = await measure("PROPOSE", (index) =>
    relayer.propose(holderAt(index), "voting-window", { seconds: 7 * secondsPerDay }, fixed()),
  );
  await measure("VOTE", (index) => relayer.vote(voters[index]!, propId!, "FOR", fixed()));
  await time.increase(14 * secondsPerDay);
  await measureCall("execute a proposal", strangerKey, calls.executeProposal(deployment, propId!));

  const { signed } = relayer.read(holderAt(0), "STATUS", fixed());
  await measureCall("post an attestation", strangerKey, calls.postAttestation(deployment, signed));
  const name = hexOf(nextId());
  const head = (treeSize: number) => calls.anchorTreeHead(deployment, { name, treeSize, rootHash: hexOf(nextId()) });
  await measureCall("anchor a log's first tree head", strangerKey, head(1));
  await measureCall("anchor a later tree head", strangerKey, head(2));

  const stranger = privateKeyToAddress(strangerKey);
  await measureCall("rotate the KEK", adminKey, calls.rotateKek(deployment));
  await measureCall("revoke a KEK version", adminKey, calls.revokeKek(deployment, 1));
  await measureCall("add a relayer", adminKey, calls.addRelayer(deployment, stranger));
  await measureCall("remove a relayer", adminKey, calls.removeRelayer(deployment, stranger));
  await measureCall("offer the admin role", adminKey, calls.transferAdmin(deployment, stranger));
  await measureCall("accept the admin role", strangerKey, calls.acceptAdmin(deployment));
});

test("every operation costs the gas in the committed snapshot", () => {
  if (process.env.SAIHM_UPDATE_GAS) writeFileSync(snapshotFile, `${JSON.stringify(measured, null, 2)}\n`);
  assert.deepEqual(measured, JSON.parse(readFileSync(snapshotFile, "utf8")));
});

test("a REMEMBER costs at most 6,000 gas in a batch of 100 from 10 returning holders, and 65,000 alone", () => {
  const { alone, batched, batchSize } = measured.receipts.REMEMBER!;
  assert.equal(batchSize, 100);
  assert.ok(batched <= 6_000 && alone <= 65_000, `${batched} in a batch, ${alone} alone`);
});

test("the manual gives the same figures", () => {
  const page = readFileSync(packagePath("docs/contracts.md"), "utf8").replace(/ +/g, " ");
  for (const [name, gas] of Object.entries({ ...measured.receipts, ...measured.calls })) {
    const figures = (typeof gas === "number" ? [gas] : Object.values(gas)).map((each) => each.toLocaleString("en-US"));
    const row = `| ${[name, ...figures].join(" | ")} |`;
    assert.ok(page.includes(row), `docs/contracts.md lacks the row ${row}`);
  }
});
