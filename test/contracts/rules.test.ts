import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { size } from "viem";
import { type BatchItem, batchBytes, batchGas, encodeBatch, unpackRecords } from "../../src/chain/batch.ts";
import { executeProposal } from "../../src/chain/calls.ts";
import { onChain } from "../../src/chain/errors.ts";
import { hexOf } from "../../src/chain/hex.ts";
import { merkleTree, verifyProof } from "../../src/chain/merkle.ts";
import { readGovernanceForm, readHead, readProposal, readShare, readVoteBalance } from "../../src/chain/reads.ts";
import { packRecords } from "../../src/chain/records.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import { viewsOf } from "../../src/chain/views.ts";
import * as governance from "../../src/protocol/governance.ts";
import { type CellId, type ContractId, type HolderId, revocationIdOf } from "../../src/protocol/ids.ts";
import { limits } from "../../src/protocol/limits.ts";
import { shareModes, type VoteChoice } from "../../src/protocol/operations.ts";
import { checkShareTerms, contractIdOf, isExpired, type ShareTerms } from "../../src/protocol/sharing.ts";
import { latestTime, secondsPerDay } from "../../src/protocol/time.ts";
import { forgedItem, holderNamed, randomId } from "../support/relayer.ts";
import { deployOnHardhat, launch } from "./network.ts";

// Each rule is written once in TypeScript and once in Solidity. These tests put the same cases to both.

const [alice, bob] = [holderNamed("alice"), holderNamed("bob")];
const strangers = (count: number) => Array.from({ length: count }, () => randomId<HolderId>());
const longNames = (count: number) => Array.from({ length: count }, (_, index) => `${index}`.padEnd(64, "x"));

/** "ok", or the code of the refusal. */
async function verdictOf(check: () => unknown) {
  try {
    await check();
    return "ok";
  } catch (error) {
    return (error as { code: string }).code;
  }
}

/** A deployment on which Alice has one cell. */
async function withCell() {
  const chain = await deployOnHardhat();
  const remember = chain.relayer.remember(alice);
  await chain.relayer.anchor(remember);
  return { ...chain, cellId: remember.id };
}

test("the head, the Merkle root and every proof agree, for batches of any size", async () => {
  const { client, deployment, relayer } = await deployOnHardhat();
  for (const count of [1, 2, 3, 4, 5, 6, 7, 8, 9, 31, 33, 100]) {
    const items = Array.from({ length: count }, () => forgedItem(alice.holderId));
    const records = items.map(({ record }) => record);
    const { head, events } = await relayer.anchor(...items);
    const tree = merkleTree(records);
    assert.deepEqual(await readHead(client, deployment), head);
    assert.partialDeepStrictEqual(events[0], { type: "BatchAnchored", root: tree.root, count });
    assert.partialDeepStrictEqual(events, records);
    assert.deepEqual(unpackRecords(packRecords(records)), records);

    for (const [index, record] of records.entries()) {
      assert.ok(verifyProof(record, tree.proof(index), tree.root));
      assert.ok(!verifyProof({ ...record, holderId: bob.holderId }, tree.proof(index), tree.root));
    }
    await relayer.anchor(
      ...records.map(({ subjectId }) => ({
        ...forgedItem(alice.holderId, { operation: "FORGET", subjectId }),
        cellProof: relayer.proofOf(subjectId as CellId),
      })),
    );
  }
});

test("each mode takes the same grantees and expiries, and refuses the rest with the same code", async () => {
  const { client, deployment, relayer, relayerKey, cellId } = await withCell();
  const head = await readHead(client, deployment);
  const from = new Transactor(client, relayerKey).address;
  const [nonce, timestamp, cellProof] = [new Uint8Array(16), launch, relayer.proofOf(cellId)];
  // Made by hand, since the envelope's codec would stop some of these first.
  const simulate = (terms: ShareTerms) => {
    const subjectId = contractIdOf(alice.holderId, nonce, terms);
    const { record } = forgedItem(alice.holderId, { operation: "SHARE", subjectId, timestamp });
    const data = encodeBatch(head, [
      { record, cellProof, envelope: { operation: "SHARE", nonce, terms } } as BatchItem,
    ]);
    const call = { from, to: deployment.contracts.anchor, data };
    return onChain(client.request({ method: "eth_call", params: [call, "latest"] }));
  };

  const ahead = [-1, 0, 1, secondsPerDay, secondsPerDay + 1].map((seconds) => timestamp + seconds);
  const lists = [
    [],
    strangers(2),
    [alice.holderId],
    [bob.holderId, randomId(), bob.holderId],
    strangers(256),
    strangers(257),
  ];
  const cases = [
    ...[0, ...ahead, latestTime, latestTime + 1].map((expiresAt) => ({ expiresAt, granteeIds: [bob.holderId] })),
    ...lists.map((granteeIds) => ({ expiresAt: 0, granteeIds })),
  ];
  const verdicts = new Set();
  for (const terms of shareModes.flatMap((mode) => cases.map((rest) => ({ cellId, mode, ...rest }) as ShareTerms))) {
    const expected = await verdictOf(() => checkShareTerms(terms, alice.holderId, timestamp));
    const label = `${terms.mode} for ${terms.granteeIds.length} until ${terms.expiresAt}`;
    assert.equal(await verdictOf(() => simulate(terms)), expected, label);
    verdicts.add(expected);
  }
  assert.equal(verdicts.size, 6, "the cases reach every verdict");
});

test("a share ends in the same second, and its revocation has the same id", async () => {
  const { client, deployment, relayer, time, cellId } = await withCell();
  const expiresAt = launch + 1_000;
  const share = relayer.share(alice, cellId, [bob.holderId], { mode: "TEMPORARY", expiresAt, timestamp: launch });
  await relayer.anchor(share);
  for (const now of [expiresAt - 1, expiresAt]) {
    await time.increaseTo(now);
    assert.equal((await readShare(client, deployment, share.id))?.active, !isExpired(expiresAt, now));
  }
  const revoke = relayer.revoke(alice, share.id);
  const { events } = await relayer.anchor(revoke);
  assert.partialDeepStrictEqual(events.at(-1), { revocationId: revocationIdOf(share.id, revoke.record.receiptId) });
});

test("the threshold and the deadline give the same state, at every edge", async () => {
  const { client, deployment, relayer, time } = await deployOnHardhat();
  const voters = Array.from({ length: 6 }, (_, index) => holderNamed(`voter ${index}`));
  await relayer.anchor(...voters.map(({ holderId }) => forgedItem(holderId)));
  const tallies = [
    [0, 0, 0],
    [1, 0, 0],
    [1, 0, 5],
    [1, 1, 0],
    [2, 0, 0],
    [2, 1, 0],
    [2, 2, 1],
    [1, 2, 0],
    [3, 0, 3],
  ];
  const proposals = [];
  // Every holder has one vote, so the supply is 20, whose quorum is 2, and then 21, whose quorum is 3.
  for (const newcomers of [14, 1]) {
    await relayer.anchor(...strangers(newcomers).map((holderId) => forgedItem(holderId)));
    for (const counts of tallies) {
      const proposal = relayer.propose(voters[0]!, "signal", {});
      const choices = (["FOR", "AGAINST", "ABSTAIN"] as const).flatMap((choice, at) =>
        Array<VoteChoice>(counts[at]!).fill(choice),
      );
      await relayer.anchor(proposal, ...choices.map((choice, at) => relayer.vote(voters[at]!, proposal.id, choice)));
      proposals.push(proposal.id);
    }
  }

  const { closesAt } = (await readProposal(client, deployment, proposals.at(-1)!))!;
  const seen = { OPEN: 0, PASSED: 0, REJECTED: 0, EXECUTED: 0 };
  for (const now of [closesAt - 1, closesAt]) {
    await time.increaseTo(now);
    for (const propId of proposals) {
      const proposal = (await readProposal(client, deployment, propId))!;
      assert.equal(governance.proposalState(proposal, now), proposal.state, JSON.stringify(proposal));
      if (now === closesAt) seen[proposal.state]++;
    }
  }
  assert.deepEqual(seen, { OPEN: 0, PASSED: 5, REJECTED: 13, EXECUTED: 0 });
});

test("a payload is taken exactly when the contract would take its effect", async () => {
  const { client, deployment } = await withCell();
  const { votingWindow, kekRotationCadence, perDay, cap } = governance.governanceBounds;
  const edges = ({ min, max }: governance.Bounds) => [min - 1, min, max, max + 1];
  const lists = [[], ["signal"], ["scopes"], ["scopes", "scopes"], ["scopes", ""], ["scopes", "é".repeat(33)]];
  const cases: [string, object][] = [
    ...edges(votingWindow).map((seconds) => ["voting-window", { seconds }]),
    ...edges(kekRotationCadence).map((seconds) => ["kek-rotation-cadence", { seconds }]),
    ...edges(perDay).flatMap((perDay) => [...edges(cap), 99, 100].map((cap) => ["sbt-issuance", { perDay, cap }])),
    ...[...lists, ["scopes", ...longNames(31)], ["scopes", ...longNames(32)]].map((scopes) => ["scopes", { scopes }]),
  ];
  let taken = 0;
  for (const [scope, payload] of cases) {
    const { scopes = [], ...numbers } = payload as { scopes?: string[] };
    const effect = { scopes, values: Object.values<number>(numbers).map(BigInt) };
    const expected = await verdictOf(() => governance.proposalEffect(scope, JSON.stringify(payload)));
    const check = () =>
      viewsOf(client, deployment)("governance", "checkProposal", [hexOf(alice.holderId), scope, effect]);
    assert.equal(await verdictOf(check), expected, JSON.stringify(payload));
    if (expected === "ok") taken++;
  }
  assert.equal(taken, 12);
});

test("the settings and the votes earned are the same at launch and after each proposal", async () => {
  const { client, deployment, relayer, time, strangerKey } = await withCell();
  let [settings, balance] = [governance.launchSettings, 1];
  for (const [scope, payload] of [
    ["signal", { seconds: 1 }],
    ["voting-window", { seconds: secondsPerDay }],
    ["sbt-issuance", { perDay: 4, cap: 9 }],
    ["kek-rotation-cadence", { seconds: 2 * secondsPerDay }],
    ["scopes", { scopes: ["scopes", "Überblick"] }],
  ] as const) {
    const proposal = relayer.propose(alice, scope, payload);
    await relayer.anchor(proposal, relayer.vote(alice, proposal.id, "FOR"));
    await time.increase(settings.votingWindow);
    await new Transactor(client, strangerKey).send(executeProposal(deployment, proposal.id));
    settings = governance.applyEffect(settings, scope, governance.proposalEffect(scope, JSON.stringify(payload)));

    await relayer.anchor(forgedItem(alice.holderId), forgedItem(alice.holderId));
    balance += governance.votesEarned(balance, settings.issuance);
    assert.equal(await readVoteBalance(client, deployment, alice.holderId), balance);
    assert.deepEqual(await readGovernanceForm(client, deployment), { ...settings, supply: balance });
  }
  assert.equal(balance, 9);
});

test("the bounds on a batch's bytes and gas hold for the dearest items, alone and mixed", async () => {
  const { relayer, time } = await withCell();
  const anchor = async (items: BatchItem[]) => {
    const { data, gasUsed } = await relayer.anchor(...items);
    assert.ok(size(data) <= batchBytes(items) && gasUsed < batchGas(items));
  };
  const cells = Array.from({ length: 1_024 }, () => forgedItem(alice.holderId));
  await anchor(cells);
  const cell = () => cells.pop()!.record.subjectId as CellId;
  const share = (count: number) => relayer.share(alice, cell(), strangers(count), { publish: count === 1 });
  const revocable = async () => {
    const item = share(1);
    await relayer.anchor(item);
    return item.id as ContractId;
  };
  const votable = async () => {
    const item = relayer.propose(alice, "signal", {});
    await relayer.anchor(item);
    return item.id;
  };
  const makers = [
    () => forgedItem(randomId()),
    () => relayer.remember(bob, { publish: true }),
    () => relayer.read(alice, "STATUS"),
    () => relayer.forget(alice, cell()),
    () => share(1),
    () => share(limits.grantees),
    async () => relayer.revoke(alice, await revocable()),
    () => relayer.propose(alice, "signal", { text: "x".repeat(limits.payloadBytes - '{"text":""}'.length) }),
    () => relayer.propose(alice, "scopes", { scopes: ["scopes", ...longNames(31)] }),
    () => relayer.propose(alice, "sbt-issuance", { perDay: 100, cap: 1_000_000 }),
    async () => relayer.vote(alice, await votable(), "ABSTAIN"),
  ];
  const mixes = fc.sample(fc.shuffledSubarray(makers, { minLength: 2 }), { seed: 1, numRuns: 5 });
  for (const mix of [...makers.map((make) => [make]), ...mixes]) {
    await time.increase(secondsPerDay);
    const items = [];
    for (const make of mix) items.push(await make());
    await anchor(items);
  }
});
