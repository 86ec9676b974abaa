// The queries that users program against, on the scene as it starts.
import assert from "node:assert/strict";
import { test } from "node:test";
import { findEvents } from "../../../src/chain/events.ts";
import { readProposal } from "../../../src/chain/reads.ts";
import { tombstoneOf } from "../../../src/protocol/receipt.ts";
import { alice, bob } from "../../audit/scene.ts";
import { allItems, graphql } from "../../support/graphql.ts";
import { randomId } from "../../support/relayer.ts";
import type { World } from "../world.ts";

export async function answersQueries(world: World) {
  const { ask, refusal, graphqlUrl, kept, erased, forget, active, revoked, enacted, open } = world;
  const anchored = await findEvents(world.client, world.deployment, { types: ["ReceiptAnchored"] });
  const txHashOf = ({ record }: { record: { receiptId: string } }) =>
    anchored.find(({ receiptId }) => receiptId === record.receiptId)!.txHash;

  await test("isBlacklisted is true of an erased cell and of no other", async () => {
    assert.equal(await ask(`isBlacklisted(cellId: "${erased.id}")`), true);
    for (const cellId of [kept.id, randomId()]) assert.equal(await ask(`isBlacklisted(cellId: "${cellId}")`), false);
  });

  await test("blacklist gives a holder's tombstones", async () => {
    const fields = "{ items { cellId holderId tombstoneId timestamp txHash } }";
    const items = [{ ...tombstoneOf(forget.record), holderId: alice.holderId, txHash: txHashOf(forget) }];
    assert.deepEqual(await ask(`blacklist(holderId: "${alice.holderId}") ${fields}`), { items });
    assert.deepEqual(await ask(`blacklist ${fields}`), { items });
    assert.deepEqual(await ask(`blacklist(holderId: "${bob.holderId}") ${fields}`), { items: [] });
  });

  await test("receipts gives what the chain's events say, by holder and operation", async () => {
    const fields = "{ items { receiptId ordinal operation subjectId holderId timestamp txHash } totalCount }";
    const all = anchored.map(({ receiptId, ordinal, operation, subjectId, holderId, timestamp, txHash }) => {
      return { receiptId, ordinal, operation, subjectId, holderId, timestamp, txHash };
    });
    const only = (...ordinals: number[]) => ({ items: ordinals.map((n) => all[n - 1]), totalCount: ordinals.length });
    assert.deepEqual(await ask(`receipts ${fields}`), { items: all, totalCount: 12 });
    assert.deepEqual(await ask(`receipts(holderId: "${alice.holderId}", operation: REMEMBER) ${fields}`), only(1, 2));
    assert.deepEqual(await ask(`receipts(holderId: "${bob.holderId}") ${fields}`), only(5, 10, 11, 12));
    assert.deepEqual(await ask(`receipts(operation: VOTE, holderId: null) ${fields}`), only(4, 12));
    assert.deepEqual(await ask(`receipts(subjectId: "${erased.id}") ${fields}`), only(2, 9));
    assert.deepEqual(await ask(`receipts(txHash: "${txHashOf(forget)}") ${fields}`), only(8, 9, 10));
    assert.deepEqual(await ask(`receipts(txHash: "${randomId()}") ${fields}`), only());
  });

  await test("shares gives each contract, by holder and grantee", async () => {
    const fields = "{ items { contractId cellId mode granteeIds expiresAt revoked } }";
    const terms = { cellId: kept.id, mode: "PERMANENT", granteeIds: [bob.holderId], expiresAt: 0 };
    assert.deepEqual(
      (await ask(`shares(holderId: "${alice.holderId}", granteeId: "${bob.holderId}") ${fields}`)).items,
      [
        { contractId: active.id, ...terms, revoked: false },
        { contractId: revoked.id, ...terms, revoked: true },
      ],
    );
    assert.deepEqual(await ask(`shares(granteeId: "${alice.holderId}") ${fields}`), { items: [] });
    assert.deepEqual(await ask(`shares(holderId: "${bob.holderId}") ${fields}`), { items: [] });
  });

  await test("holder gives the soul-bound balance, which is 0 for a stranger", async () => {
    // Bob earned his after the proposal that tripled the issuance.
    for (const [holderId, sbtBalance] of Object.entries({ [alice.holderId]: 1, [bob.holderId]: 3, [randomId()]: 0 })) {
      assert.deepEqual(await ask(`holder(holderId: "${holderId}") { sbtBalance }`), { sbtBalance });
    }
  });

  await test("proposal gives the tallies, quorum and state, and proposals lists them", async () => {
    const fields = "{ scope opensAt closesAt tallyFor tallyAgainst tallyAbstain quorum state }";
    const expected = [
      [enacted.id, { scope: "sbt-issuance", tallyFor: 1, tallyAgainst: 0, state: "EXECUTED" }],
      [open.id, { scope: "signal", tallyFor: 0, tallyAgainst: 3, state: "OPEN" }],
    ] as const;
    for (const [propId, facts] of expected) {
      const { opensAt, closesAt } = (await readProposal(world.client, world.deployment, propId))!;
      const proposal = { ...facts, opensAt, closesAt, tallyAbstain: 0, quorum: 1 };
      assert.deepEqual(await ask(`proposal(propId: "${propId}") ${fields}`), proposal);
    }
    assert.equal(await ask(`proposal(propId: "${randomId()}") ${fields}`), null);
    assert.deepEqual((await ask("proposals { items { propId } }")).items, [
      { propId: enacted.id },
      { propId: open.id },
    ]);
  });

  await test("bfsi takes a time and a list, and R = 0 gives 1", async () => {
    const fields = "{ bfsi R M windowStart uncovered }";
    const list = `attested: ["${active.record.receiptId}", "${kept.record.receiptId}"]`;
    const of = (at: number) => ask(`bfsi(holderId: "${alice.holderId}", at: ${at}, ${list}) ${fields}`);
    assert.deepEqual(await of(1750000000), { bfsi: 1, R: 0, M: 0, windowStart: 1747408000, uncovered: 0 });
    const now = await world.now();
    assert.deepEqual(await of(now), { bfsi: 0.25, R: 8, M: 6, windowStart: now - 2_592_000, uncovered: 0 });
  });

  await test("governance and kekVersions show the settings in force", async () => {
    const settings = await ask("governance { votingWindow issuancePerDay issuanceCap }");
    assert.deepEqual(settings, { votingWindow: 14 * 86_400, issuancePerDay: 3, issuanceCap: 50 });
    assert.deepEqual((await ask("kekVersions { items { version revoked } }")).items, [
      { version: 1, revoked: true },
      { version: 2, revoked: false },
    ]);
  });

  await test("search names what any id belongs to", async () => {
    const { tombstoneId } = tombstoneOf(forget.record);
    const { revocationId } = await ask(`share(contractId: "${revoked.id}") { revocationId }`);
    const cases = [
      [alice.holderId, "HOLDER"],
      [kept.id, "CELL"],
      [tombstoneId, "CELL", erased.id],
      [forget.record.receiptId, "RECEIPT"],
      [active.id, "SHARE"],
      [revocationId, "SHARE", revoked.id],
      [open.id, "PROPOSAL"],
      [txHashOf(forget), "TRANSACTION"],
    ];
    for (const [given, kind, id = given] of cases) {
      assert.deepEqual(await ask(`search(id: "${given}") { kind id }`), [{ kind, id }]);
    }
    assert.deepEqual(await ask(`search(id: "${randomId()}") { kind }`), []);
  });

  await test("an id is taken with 0x, in upper case or with spaces, inline or as a variable", async () => {
    const forms = (id: string) => [`0x${id}`, id.toUpperCase(), ` \t0X${id.toUpperCase()}\n`];
    for (const cellId of forms(erased.id)) {
      assert.equal(await ask(`isBlacklisted(cellId: ${JSON.stringify(cellId)})`), true);
      for (const type of ["String", "String!"]) {
        const query = `query ($cellId: ${type}) { erasure(cellId: $cellId) { cellId } }`;
        assert.deepEqual(await graphql(graphqlUrl, query, { cellId }), { erasure: { cellId: erased.id } });
      }
    }
    const [holderId, attested] = [forms(alice.holderId)[2], forms(kept.record.receiptId)];
    const query =
      "query ($holderId: String!, $attested: [String]) { bfsi(holderId: $holderId, attested: $attested) { M } }";
    assert.deepEqual(await graphql(graphqlUrl, query, { holderId, attested }), { bfsi: { M: 7 } });
  });

  await test("anything else is refused by name, and is never taken for a cell that is not erased", async () => {
    for (const id of ["", erased.id.slice(1), `${erased.id}0`, "g".repeat(64), "' or 1=1 --"]) {
      assert.match(await refusal(`{ isBlacklisted(cellId: "${id}") }`), /^invalid_argument: cellId must/);
      assert.match(await refusal(`{ shares(granteeId: "${id}") { totalCount } }`), /^invalid_argument: granteeId must/);
    }
    const bfsi = (rest: string) => refusal(`{ bfsi(holderId: "${alice.holderId}", ${rest}) { R } }`);
    assert.match(await bfsi(`attested: ["${kept.id}", "a,b}"]`), /attested\[1\] must/);
    assert.match(await bfsi("at: 1750000000000"), /milliseconds/);
    for (const at of [-1, 1.5]) assert.match(await bfsi(`at: ${at}`), /at must be a whole number/);
    assert.match(await refusal('{ receipts(after: "x") { totalCount } }'), /endCursor/);
  });

  await test("every list pages both ways, with no item lost or repeated", async () => {
    const lists = { receipts: "ordinal", batches: "root", shares: "contractId", holders: "holderId", votes: "ordinal" };
    for (const [list, key] of Object.entries({ ...lists, proposals: "propId", blacklist: "cellId" })) {
      const { items, totalCount } = await ask(`${list}(first: 1000) { items { ${key} } totalCount }`);
      assert.ok(totalCount > 0 && items.length === totalCount);
      assert.deepEqual(await allItems(graphqlUrl, list, key, "", 1), items);
      assert.deepEqual(await allItems(graphqlUrl, list, key, "newestFirst: true", 5), items.toReversed());
    }
    const page = (paging: string) => ask(`receipts(${paging}) { totalCount pageInfo { hasNextPage endCursor } }`);
    assert.deepEqual(await page("first: 12"), { totalCount: 12, pageInfo: { hasNextPage: false, endCursor: "12" } });
    assert.deepEqual(await page("first: 0"), { totalCount: 12, pageInfo: { hasNextPage: true, endCursor: null } });
    assert.deepEqual(await page('after: "12"'), { totalCount: 12, pageInfo: { hasNextPage: false, endCursor: null } });
    const furthest = await page(`after: "${"9".repeat(16)}"`);
    assert.equal(furthest.pageInfo.hasNextPage, false);
  });
}
