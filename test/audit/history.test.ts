import { after, test } from "node:test";
import { audit } from "../../src/audit/index.ts";
import { emptyLedger } from "../../src/audit/ledger.ts";
import { replay } from "../../src/audit/replay.ts";
import { nextHead } from "../../src/chain/batch.ts";
import { connect } from "../../src/chain/client.ts";
import { deploymentId } from "../../src/chain/deployment.ts";
import { type ChainEvent, findEvents } from "../../src/chain/events.ts";
import { merkleRoot } from "../../src/chain/merkle.ts";
import { secondsPerDay } from "../../src/protocol/time.ts";
import { forgedItem, holderNamed, randomId, type SignedItem } from "../support/relayer.ts";
import { lyingProxy } from "./liars.ts";
import { alice, assertFindings, bob, honestScene } from "./scene.ts";

const scene = await honestScene();
const { relayer, kept, erased, active, revoked, open, enacted } = scene;
after(() => scene.stop());

const about = ({ record }: Pick<SignedItem, "record">) => `history: receipt ${record.receiptId}:`;

/** What a dishonest relayer can get past the real contracts. */
function dishonest(name: string, act: () => Promise<string[]>) {
  test(name, () =>
    scene.aside(async () => {
      const expected = await act();
      assertFindings(await audit(scene), ...expected);
    }),
  );
}

dishonest("a forged vote is named, though the contract counts it", async () => {
  const vote = relayer.vote(alice, open.id, "FOR", { forged: true });
  await relayer.anchor(vote);
  return [`${about(vote)} the request was not signed by the holder that it names (VOTE on ${open.id}`];
});

dishonest("a signed vote that was counted for the other side is named", async () => {
  const vote = relayer.vote(alice, open.id, "FOR");
  await relayer.anchor({ ...vote, envelope: relayer.vote(alice, open.id, "AGAINST").envelope });
  return [`${about(vote)} the choice on chain is not the one that the holder signed`];
});

dishonest("a signed vote that was moved to another proposal is named", async () => {
  const moved = relayer.vote(alice, randomId(), "FOR");
  await relayer.anchor({ ...moved, record: { ...moved.record, subjectId: open.id } });
  return [`${about(moved)} the receipt does not say what its holder signed`];
});

dishonest("a proposal anchored with another payload than was signed is named", async () => {
  const nonce = Buffer.alloc(16, 7);
  const [signed, swapped] = [7, 1].map((days) =>
    relayer.propose(alice, "voting-window", { seconds: days * secondsPerDay }, { nonce }),
  );
  await relayer.anchor({ ...signed!, envelope: swapped!.envelope });
  return [`${about(signed!)} the payload on chain is not the one that the holder signed`];
});

dishonest("a receipt anchored twice is named", async () => {
  await relayer.anchor(kept);
  return [`${about(kept)} it is anchored twice, at ordinals 1 and 13`];
});

dishonest("a cell that a second holder remembers, and then erases, is named", async () => {
  const claim = forgedItem(bob.holderId, { subjectId: kept.id });
  const { head } = await relayer.anchor(claim);
  const forget = { ...forgedItem(bob.holderId, { operation: "FORGET", subjectId: kept.id }) };
  await relayer.anchor({ ...forget, cellProof: { sequence: head.batchCount, remember: claim.record, proof: [] } });
  return [
    `${about(claim)} the cell was already remembered by holder ${alice.holderId}`,
    `${about(forget)} the cell is not this holder's`,
  ];
});

// The real contracts refuse all that follows. Look-alikes might not, so their events are made up here.

const events = await findEvents(scene.client, scene.deployment, {});
const now = await scene.now();

function replayed(more: (ledger: ReturnType<typeof emptyLedger>) => object[]) {
  const ledger = emptyLedger(deploymentId(scene.deployment));
  replay(ledger, events);
  replay(ledger, more(ledger) as ChainEvent[]);
  return ledger;
}

/** Replays one more batch, of one item, with the events that a lax contract would emit. */
function lax(item: SignedItem, { terms = {} as object | null, stamp = {}, batch = {}, publish = true } = {}) {
  const { record, envelope, signed } = item;
  const type = { SHARE: "ShareCreated", PROPOSE: "ProposalCreated", VOTE: "VoteCast" }[record.operation as string];
  const effect = { values: [], scopes: [] };
  return replayed(({ head }) => {
    const { digest } = nextHead(head, [record]);
    return [
      { type: "BatchAnchored", sequence: 5, firstOrdinal: 13, count: 1, root: merkleRoot([record]), digest, ...batch },
      { type: "ReceiptAnchored", ...record, ordinal: 13, sequence: 5, anchoredAt: now, ...stamp },
      ...(publish ? [{ type: "EnvelopePublished", ...record, ...signed }] : []),
      ...(type && terms ? [{ type, ...record, ...envelope.terms, effect, ...terms }] : []),
    ];
  });
}

test("each rule of the contracts is applied again", () => {
  const carol = holderNamed("carol");
  const grantees = [bob.holderId];
  const again = (item: SignedItem) => ({ nonce: item.envelope.nonce });
  const cases: [SignedItem, string, Parameters<typeof lax>[1]?][] = [
    [relayer.forget(alice, erased.id), "the cell was already erased"],
    [relayer.share(alice, erased.id, grantees), "the cell was already erased"],
    [relayer.share(carol, kept.id, grantees), "the cell is not this holder's"],
    [relayer.share(alice, kept.id, grantees, { expiresAt: now + 9 }), "a PERMANENT share has no expiry"],
    [relayer.share(alice, kept.id, grantees, again(active)), "the share already exists"],
    [relayer.share(alice, kept.id, grantees), "the granteeIds on chain", { terms: { granteeIds: [carol.holderId] } }],
    [relayer.share(alice, kept.id, grantees), "no event gives its terms", { terms: null }],
    [relayer.revoke(bob, active.id), "the holder has no such share"],
    [relayer.revoke(alice, revoked.id), "the share was already revoked"],
    [relayer.propose(bob, "signal", {}, again(open)), "the proposal already exists"],
    [relayer.propose(carol, "signal", {}), "the holder may not propose"],
    [relayer.propose(bob, "tea", {}), "the scope is unknown"],
    [relayer.vote(alice, randomId(), "FOR"), "there is no such proposal"],
    [relayer.vote(bob, enacted.id, "FOR"), "voting had closed"],
    [relayer.vote(carol, open.id, "FOR"), "the holder may not vote"],
    [relayer.vote(bob, open.id, "FOR"), "the holder had already voted"],
    [relayer.vote(alice, open.id, "FOR"), "its signed request was not published", { publish: false }],
    [relayer.remember(alice), "ordinal is 99, but the receipts give 13", { stamp: { ordinal: 99 } }],
    [relayer.remember(alice), "sequence is 9, but the receipts give 5", { stamp: { sequence: 9 } }],
  ];
  for (const [item, problem, options] of cases) assertFindings(lax(item, options), `${about(item)} ${problem}`);
  assertFindings(lax(relayer.vote(alice, open.id, "FOR")));
});

test("a proposal whose effect is not what its signed payload means is named", () => {
  const item = relayer.propose(alice, "voting-window", { seconds: 7 * secondsPerDay });
  const withEffect = (days: number) => lax(item, { terms: { effect: { values: [days * secondsPerDay], scopes: [] } } });
  assertFindings(withEffect(7));
  assertFindings(withEffect(1), `${about(item)} the effect on chain is not the one that the holder signed`);
});

test("a missing batch is named", () => {
  const place = { sequence: 6, firstOrdinal: 20 };
  assertFindings(
    lax(relayer.remember(alice), { batch: place, stamp: { sequence: 6, ordinal: 20 } }),
    "history: batch 6: sequence is 6, but the receipts give 5",
    "history: batch 6: firstOrdinal is 20, but the receipts give 13",
  );
});

test("an execution of a proposal that is unknown, lost or already executed is named", () => {
  for (const propId of [randomId(), open.id, enacted.id]) {
    const ledger = replayed(() => [{ type: "ProposalExecuted", propId }]);
    assertFindings(ledger, `history: proposal ${propId}: it was executed without having passed`);
  }
});

test("so is an execution in a block from before the deadline", async (t) => {
  const { closesAt } = events.find((event) => event.type === "ProposalCreated")!;
  const { blockNumber } = events.find((event) => event.type === "ProposalExecuted")!;
  const node = await lyingProxy(scene.rpcUrl);
  t.after(() => node.close());
  const executedAt = (time: number) => {
    node.lie = ({ result }) => {
      if (result?.timestamp && Number(result.number) === blockNumber) result.timestamp = `0x${time.toString(16)}`;
    };
    return audit({ client: connect(node.url), deployment: scene.deployment });
  };
  assertFindings(await executedAt(closesAt));
  assertFindings(
    await executedAt(closesAt - 1),
    `history: proposal ${enacted.id}: it was executed before voting had closed`,
  );
});
