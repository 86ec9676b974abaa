// The chain moves: it forks, and it outlives 32-bit time.
import assert from "node:assert/strict";
import { test } from "node:test";
import { audit } from "../../../src/audit/index.ts";
import { alice, bob } from "../../audit/scene.ts";
import { forgedItem, holderNamed } from "../../support/relayer.ts";
import type { World } from "../world.ts";

export async function followsTheChain(world: World) {
  const { ask, relayer, kept, active } = world;

  await test("a reorg takes back everything that the lost blocks held", async () => {
    const erin = holderNamed("erin");
    const proposal = relayer.propose(alice, "signal", {});
    await relayer.anchor(proposal);
    const state = () =>
      Promise.all([
        ask(`isBlacklisted(cellId: "${kept.id}")`),
        ask(`share(contractId: "${active.id}") { state }`),
        ask(`proposal(propId: "${proposal.id}") { tallyFor votes { totalCount } }`),
        ask(`holder(holderId: "${erin.holderId}") { sbtBalance receiptCount }`),
        ask(`bfsi(holderId: "${alice.holderId}") { R M uncovered }`),
      ]);
    const before = await state();

    const newcomer = relayer.remember(erin);
    await world.aside(async () => {
      const votes = relayer.vote(alice, proposal.id, "FOR");
      await relayer.anchor(newcomer, votes, relayer.revoke(alice, active.id), relayer.forget(alice, kept.id));
      await world.post(world.attestationOf(alice, { throughOrdinal: 999, disowned: [proposal.record.receiptId] }));
      for (const [index, part] of (await state()).entries()) assert.notDeepEqual(part, before[index]);
    });
    world.stranger.reset();
    const { head } = await relayer.anchor(forgedItem(bob.holderId));
    await world.rpc("anvil_mine", ["0x3"]);
    assert.deepEqual(await state(), before);

    // A receipt that is anchored again after a reorg is no replay.
    await relayer.anchor(newcomer);
    const { items } = await ask(`receipts(holderId: "${erin.holderId}") { items { ordinal replay } }`);
    assert.deepEqual(items, [{ ordinal: head.receiptCount + 1, replay: false }]);
    const { findings } = await audit(world);
    assert.deepEqual(
      findings.filter(({ source }) => source !== "history"),
      [],
    );
  });

  await test("times stay exact past 2038 and 2106, and shares and proposals end by block time", async () => {
    for (const timestamp of [2 ** 31 + 1, 2 ** 32 + 1]) {
      await world.rpc("evm_setNextBlockTimestamp", [timestamp]);
      const expiresAt = timestamp + 600;
      const share = relayer.share(alice, kept.id, [bob.holderId], { timestamp, mode: "TEMPORARY", expiresAt });
      const proposal = relayer.propose(alice, "signal", {}, { timestamp });
      await relayer.anchor(share, proposal);
      const closesAt = timestamp + 14 * 86_400;
      const ends = async () => [
        await ask(`share(contractId: "${share.id}") { timestamp expiresAt state }`),
        await ask(`proposal(propId: "${proposal.id}") { closesAt state }`),
      ];
      assert.deepEqual(await ends(), [
        { timestamp, expiresAt, state: "ACTIVE" },
        { closesAt, state: "OPEN" },
      ]);
      const score = await ask(`bfsi(holderId: "${alice.holderId}", at: ${timestamp}) { R windowStart }`);
      assert.deepEqual(score, { R: 2, windowStart: timestamp - 2_592_000 });

      await world.rpc("evm_mine", [closesAt]);
      assert.deepEqual(await ends(), [
        { timestamp, expiresAt, state: "EXPIRED" },
        { closesAt, state: "REJECTED" },
      ]);
    }
  });
}
