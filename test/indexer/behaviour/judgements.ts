// What the indexer makes of a relayer that cheats, and of strangers, who may post anything.
import assert from "node:assert/strict";
import { test } from "node:test";
import { type Hex, pad } from "viem";
import { privateKeyToAddress } from "viem/accounts";
import { attestedIntegrity, audit } from "../../../src/audit/index.ts";
import { encodeBatch } from "../../../src/chain/batch.ts";
import { anchorTreeHead } from "../../../src/chain/calls.ts";
import { scanHolderReceipts } from "../../../src/chain/events.ts";
import { logIdOf, readHead } from "../../../src/chain/reads.ts";
import { Transactor } from "../../../src/chain/transactor.ts";
import { integrity, inWindow, unaccounted, windowSeconds } from "../../../src/protocol/bfsi.ts";
import { toHex, utf8 } from "../../../src/protocol/bytes.ts";
import type { AttestationTerms } from "../../../src/protocol/envelope.ts";
import { secondsPerDay } from "../../../src/protocol/time.ts";
import { alice, bob } from "../../audit/scene.ts";
import { indexed } from "../../support/graphql.ts";
import { diceFor } from "../../support/history.ts";
import { forgedItem, holderNamed } from "../../support/relayer.ts";
import type { World } from "../world.ts";

export async function judgesWhatItReads(world: World) {
  const { ask, relayer, client, deployment, attestationOf, post } = world;

  await test("a vote whose signature fails is marked, and so is one counted for the other side", async () => {
    const carol = holderNamed("carol");
    const proposal = relayer.propose(alice, "signal", {});
    const turned = relayer.vote(bob, proposal.id, "FOR");
    await relayer.anchor(relayer.remember(carol), proposal, relayer.vote(carol, proposal.id, "FOR"));
    await relayer.anchor(relayer.vote(alice, proposal.id, "FOR", { forged: true }), {
      ...turned,
      envelope: relayer.vote(bob, proposal.id, "AGAINST").envelope,
    });
    const fields = "signatureValid invalidVotes tallyFor tallyAgainst votes { items { signatureValid problem } }";
    const { votes, ...totals } = await ask(`proposal(propId: "${proposal.id}") { ${fields} }`);
    assert.deepEqual(totals, { signatureValid: true, invalidVotes: 2, tallyFor: 4, tallyAgainst: 3 });
    assert.deepEqual(votes.items, [
      { signatureValid: true, problem: null },
      { signatureValid: false, problem: "the request was not signed by the holder that it names" },
      { signatureValid: false, problem: "the choice on chain is not the one that the holder signed" },
    ]);
    const { items } = await ask(`receipts(subjectId: "${proposal.id}") { items { signatureValid } }`);
    assert.deepEqual(items.flatMap(Object.values), [true, true, false, false]);
  });

  await test("a forged proposal is marked, and a request that was not published is not judged", async () => {
    const proposal = relayer.propose(bob, "signal", {}, { forged: true });
    await relayer.anchor(proposal);
    assert.deepEqual(await ask(`proposal(propId: "${proposal.id}") { signatureValid }`), { signatureValid: false });
    const { items } = await ask("receipts(first: 2) { items { signatureValid } }");
    assert.deepEqual(items, [{ signatureValid: null }, { signatureValid: true }]);
  });

  await test("a payload that a text column cannot hold does not stop the index", async () => {
    for (const text of ["\\u0000 \\ud800 \\\\N \\t", "\0"]) {
      // No client would send a raw NUL, so it is put straight into the calldata.
      const payload = `{"a":"${text}"}`;
      const proposal = relayer.propose(bob, "signal", { a: "x".repeat(text.length) });
      const [from, to] = [JSON.stringify({ a: "x".repeat(text.length) }), payload].map((each) => toHex(utf8(each)));
      const data = encodeBatch(await readHead(client, deployment), [proposal]).replace(from!, to!) as Hex;
      await new Transactor(client, world.relayerKey).send({ to: deployment.contracts.anchor, data });
      const shown = await ask(`proposal(propId: "${proposal.id}") { payload signatureValid }`);
      assert.deepEqual(shown, { payload, signatureValid: false });
    }
  });

  await test("junk that is posted as an attestation is listed as such, and stops nothing", async () => {
    const genuine = attestationOf(alice, { throughOrdinal: 5, disowned: [] });
    const nothing = new Uint8Array();
    const junk = [
      { envelope: nothing, signature: nothing, publicKey: nothing },
      { ...genuine, envelope: withMode(world.active.signed.envelope, "\0\0\0\0\0\0\0\0\0") },
      { ...genuine, signature: world.vote.signed.signature },
      world.kept.signed,
    ];
    for (const posted of [...junk, ...junk.slice(0, 1)]) await post(posted);
    const { items } = await ask("attestations(signatureValid: false) { items { throughOrdinal disowned } }");
    assert.deepEqual(items, Array(junk.length).fill({ throughOrdinal: 0, disowned: [] }));
    assert.deepEqual(await ask("attestations(signatureValid: true) { totalCount }"), { totalCount: 0 });
  });

  await test("bfsi and activity are what the protocol's rule gives, at every edge of a random history", async () => {
    const { below, pick } = diceFor(7);
    const dana = holderNamed("dana");
    const items = [forgedItem(dana.holderId)];
    const attestations: AttestationTerms[] = [];
    const someIds = () => items.filter(() => below(3) === 0).map(({ record }) => record.receiptId);
    for (let round = 0; round < 6; round++) {
      await world.advance(below(15) * secondsPerDay);
      const batch = Array.from({ length: 9 }, () =>
        below(4) === 0 ? pick(items)! : forgedItem(below(4) === 0 ? bob.holderId : dana.holderId),
      );
      const { head } = await relayer.anchor(...batch);
      items.push(...batch);
      if (round % 2 === 1) continue;
      attestations.push({ throughOrdinal: head.receiptCount - below(4), disowned: [...new Set(someIds())] });
      await post(attestationOf(dana, attestations.at(-1)!));
    }

    const history = await scanHolderReceipts(client, deployment, dana.holderId, {});
    const attested = someIds();
    const foreign = unaccounted(history, (receiptId) => attested.includes(receiptId));
    const edges = [...new Set(history.map(({ anchoredAt }) => anchoredAt))].flatMap((at) => [at, at + windowSeconds]);
    for (const at of edges.flatMap((edge) => [edge - 1, edge])) {
      const bfsi = (list = "") => `bfsi(holderId: "${dana.holderId}", at: ${at}, ${list})`;
      const count = (receipts: typeof history) => receipts.filter(({ anchoredAt }) => inWindow(anchoredAt, at)).length;
      const [byList, byAttestations] = [
        integrity(count(history), count(foreign)),
        attestedIntegrity(history, attestations, at),
      ];
      assert.deepEqual(await ask(`${bfsi()} { bfsi R M windowStart uncovered }`), byAttestations);
      assert.deepEqual(await ask(`${bfsi(`attested: ${JSON.stringify(attested)}`)} { bfsi R M }`), byList);
    }

    const covered = Math.max(...attestations.map(({ throughOrdinal }) => throughOrdinal));
    const denied = attestations.flatMap(({ disowned }) => disowned);
    const replays = unaccounted(history, () => true);
    const marks = history.map((receipt) => {
      const replay = replays.includes(receipt);
      return { replay, disowned: !replay && receipt.ordinal <= covered && denied.includes(receipt.receiptId) };
    });
    assert.ok(replays.length > 0 && marks.some(({ disowned }) => disowned));
    assert.deepEqual((await ask(`receipts(holderId: "${dana.holderId}") { items { replay disowned } }`)).items, marks);

    const days = await ask(`activity(holderId: "${dana.holderId}", days: 100) { startsAt receipts }`);
    const daily = Map.groupBy(history, ({ anchoredAt }) => anchoredAt - (anchoredAt % secondsPerDay));
    assert.deepEqual(
      days.filter((day: { receipts: number }) => day.receipts > 0),
      Array.from(daily, ([startsAt, { length }]) => ({ startsAt, receipts: length })),
    );
  });

  await test("treeHeads lists a witnessed log, by its id or its owner", async () => {
    const owner = privateKeyToAddress(world.strangerKey);
    const [name, other] = [pad("0x01"), pad("0x02")];
    await world.stranger.send(anchorTreeHead(deployment, { name, treeSize: 3, rootHash: pad("0xaa") }));
    await world.stranger.send(anchorTreeHead(deployment, { name: other, treeSize: 1, rootHash: pad("0xbb") }));
    await world.stranger.send(anchorTreeHead(deployment, { name, treeSize: 2 ** 40, rootHash: pad("0xcc") }));
    const logId = logIdOf(owner, name);
    const { items } = await ask(`treeHeads(logId: "${logId}") { items { owner treeSize rootHash } }`);
    assert.deepEqual(items, [
      { owner: owner.toLowerCase(), treeSize: 3, rootHash: pad("0xaa").slice(2) },
      { owner: owner.toLowerCase(), treeSize: 2 ** 40, rootHash: pad("0xcc").slice(2) },
    ]);
    assert.equal((await ask(`treeHeads(owner: "${owner}") { totalCount }`)).totalCount, 3);
    assert.equal((await ask(`treeHeads(owner: "${deployment.contracts.anchor}") { totalCount }`)).totalCount, 0);
    assert.deepEqual(await ask(`search(id: "${logId}") { kind }`), [{ kind: "LOG" }]);
  });

  await test("after all that, the audit finds fault with the relayer and none with the indexer", async () => {
    await indexed(world.graphqlUrl);
    const { findings } = await audit(world);
    assert.deepEqual([...new Set(findings.map(({ source }) => source))], ["history"]);
  });
}

/** The envelope of a PERMANENT share with another mode of the same length, which the decoder's complaint may quote. */
function withMode(envelope: Uint8Array, mode: string) {
  return Buffer.from(Buffer.from(envelope).toString("latin1").replace("PERMANENT", mode), "latin1");
}
