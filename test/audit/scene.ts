import assert from "node:assert/strict";
import type { Finding } from "../../src/audit/index.ts";
import { executeProposal, revokeKek, rotateKek } from "../../src/chain/calls.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import { secondsPerDay } from "../../src/protocol/time.ts";
import { startChain } from "../support/chain.ts";
import { holderNamed, relayerFor } from "../support/relayer.ts";

export const alice = holderNamed("alice");
export const bob = holderNamed("bob");

export type Scene = Awaited<ReturnType<typeof honestScene>>;

/** A chain with one of everything: 12 receipts in 4 batches, an executed proposal and an open one, and a revoked KEK. */
export async function honestScene() {
  const chain = await startChain();
  const { client, deployment } = chain;
  const relayer = relayerFor(chain);
  const admin = new Transactor(client, chain.adminKey);

  const [kept, erased] = [relayer.remember(alice), relayer.remember(alice, { publish: true })];
  const enacted = relayer.propose(alice, "sbt-issuance", { perDay: 3, cap: 50 });
  await relayer.anchor(kept, erased, enacted, relayer.vote(alice, enacted.id, "FOR"));
  await chain.advance(14 * secondsPerDay);
  await admin.send(executeProposal(deployment, enacted.id));
  await admin.send(rotateKek(deployment));
  await admin.send(revokeKek(deployment, 1));

  const active = relayer.share(alice, kept.id, [bob.holderId], { publish: true });
  const revoked = relayer.share(alice, kept.id, [bob.holderId]);
  await relayer.anchor(relayer.remember(bob), active, revoked);
  const forget = relayer.forget(alice, erased.id);
  await relayer.anchor(relayer.revoke(alice, revoked.id), forget, relayer.read(bob, "RECALL"));
  const open = relayer.propose(bob, "signal", { question: "more tea?" });
  const vote = relayer.vote(bob, open.id, "AGAINST");
  await relayer.anchor(open, vote);

  /** Runs `work`, and then puts the chain back as it was. */
  async function aside(work: () => Promise<unknown>) {
    const snapshot = await chain.rpc("evm_snapshot");
    try {
      await work();
    } finally {
      await chain.rpc("evm_revert", [snapshot]);
    }
  }
  return { ...chain, relayer, aside, kept, erased, forget, active, revoked, enacted, open, vote };
}

const lineOf = ({ source, subject, message }: Finding) => `${source}: ${subject}: ${message}`;

/** Asserts that the findings are these and no others. Each is given by how its line begins. */
export function assertFindings({ findings }: { findings: Finding[] }, ...beginnings: string[]) {
  const lines = findings.map((finding, index) => lineOf(finding).slice(0, beginnings[index]?.length));
  assert.deepEqual(lines, beginnings);
}
