import assert from "node:assert/strict";
import { after, before, describe, it } from "node:test";
import { findEvents } from "../../src/chain/events.ts";
import { isBlacklisted, readShare } from "../../src/chain/reads.ts";
import { limits } from "../../src/protocol/limits.ts";
import { nowSeconds } from "../../src/protocol/time.ts";
import { startChain } from "../support/chain.ts";
import { contents, refuses, testOperator } from "../support/operator.ts";
import { databases } from "../support/postgres.ts";

const nobody = "ab".repeat(32);

for (const { name, skip, create } of databases) {
  describe(`an operator on ${name}`, { skip }, () => {
    let chain;
    let operator;
    before(async () => {
      chain = await startChain();
      operator = await testOperator(chain, name === "PostgreSQL" ? { databaseUrl: await create() } : {});
    });
    after(async () => {
      await operator.stop();
      await chain.stop();
    });
    const receiptsOf = (holder) =>
      findEvents(chain.client, chain.deployment, { types: ["ReceiptAnchored"], key: holder.holderId });

    it("answers a remember with the transaction that anchors its receipt", async () => {
      const alice = await operator.holder();
      const { cellId, receiptId, txHash } = await alice.remember("first", { tags: ["a"] });
      const [receipt] = await receiptsOf(alice);
      assert.deepEqual(
        [receipt.operation, receipt.subjectId, receipt.receiptId, receipt.txHash],
        ["REMEMBER", cellId, receiptId, txHash],
      );
      const { cells } = await alice.recall();
      assert.deepEqual(cells, [
        { cellId, holderId: alice.holderId, content: "first", tags: ["a"], timestamp: cells[0].timestamp },
      ]);
      assert.ok(Math.abs(cells[0].timestamp - receipt.timestamp) <= 1);
    });

    it("serves a holder its own cells and no other's", async () => {
      const [alice, bob] = [await operator.holder(), await operator.holder()];
      const { cellId } = await alice.remember("alice's");
      await bob.remember("bob's");
      assert.deepEqual(await contents(bob), ["bob's"]);
      assert.deepEqual(await contents(bob, { cellId }), []);
    });

    it("blacklists a forgotten cell, and serves it to nobody", async () => {
      const [alice, bob] = [await operator.holder(), await operator.enrolled()];
      const { cellId } = await alice.remember("regret");
      await alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
      assert.deepEqual(await contents(bob), ["regret"]);

      const { tombstone, txHash } = await alice.forget(cellId);
      const [erased] = await findEvents(chain.client, chain.deployment, { types: ["CellErased"], key: cellId });
      assert.deepEqual(tombstone, { tombstoneId: erased.tombstoneId, cellId, timestamp: erased.timestamp });
      assert.equal(erased.txHash, txHash);
      assert.equal(await isBlacklisted(chain.client, chain.deployment, cellId), true);
      assert.deepEqual([await contents(alice), await contents(bob)], [[], []]);
      assert.deepEqual((await alice.status()).contracts, []);
    });

    it("grants and revokes a syndicate as one", async () => {
      const [alice, bob, carol, dave] = await Promise.all([1, 2, 3, 4].map(() => operator.enrolled()));
      const { cellId } = await alice.remember("the deal");
      const { contractId } = await alice.share({ cellId, grantees: [bob.holderId, carol.holderId], mode: "SYNDICATE" });
      assert.deepEqual(await Promise.all([bob, carol, dave].map((holder) => contents(holder))), [
        ["the deal"],
        ["the deal"],
        [],
      ]);
      const [seen] = (await bob.recall()).cells;
      assert.deepEqual([seen.holderId, seen.contractId], [alice.holderId, contractId]);

      await alice.revokeShare(contractId);
      assert.deepEqual(await Promise.all([alice, bob, carol].map((holder) => contents(holder))), [
        ["the deal"],
        [],
        [],
      ]);
      assert.equal((await readShare(chain.client, chain.deployment, contractId)).revoked, true);
    });

    it("keeps serving a cell under a second contract when the first is revoked", async () => {
      const [alice, bob] = [await operator.holder(), await operator.enrolled()];
      const { cellId } = await alice.remember("twice shared");
      const permanent = await alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
      const temporary = await alice.share({ cellId, grantees: bob.holderId, mode: "TEMPORARY" });
      assert.equal((await bob.recall()).cells[0].contractId, permanent.contractId);
      await alice.revokeShare(permanent.contractId);
      assert.equal((await bob.recall()).cells[0].contractId, temporary.contractId);
    });

    it("refuses each wrong forget, share and revoke with its code, and anchors nothing for it", async () => {
      const [alice, bob, carol] = [await operator.holder(), await operator.enrolled(), await operator.enrolled()];
      const { cellId } = await alice.remember("kept");
      const gone = (await alice.remember("gone")).cellId;
      await alice.forget(gone);
      const live = (await alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" })).contractId;
      const revoked = (await alice.share({ cellId, grantees: carol.holderId, mode: "PERMANENT" })).contractId;
      await alice.revokeShare(revoked);
      const share = (changes, by = alice) =>
        by.share({ cellId, grantees: carol.holderId, mode: "TEMPORARY", ...changes });

      await refuses(bob.forget(cellId), "not_holder");
      await refuses(alice.forget(nobody), "cell_not_found");
      await refuses(alice.forget(gone), "already_erased");
      await refuses(share({}, bob), "not_holder");
      await refuses(share({ grantees: bob.holderId }, carol), "not_holder");
      await refuses(share({ cellId: nobody }), "cell_not_found");
      await refuses(share({ cellId: gone }), "already_erased");
      await refuses(share({ grantees: nobody }), "unknown_grantee");
      await refuses(share({ mode: "FOREVER" }), "invalid_mode");
      await refuses(share({ grantees: [bob.holderId, carol.holderId] }), "invalid_mode");
      await refuses(share({ mode: "SYNDICATE", grantees: [] }), "syndicate_grantees_empty");
      await refuses(share({ expiresAt: nowSeconds() + 2 * 86_400 }), "invalid_expiry", /24 hours/);
      await refuses(share({ expiresAt: nowSeconds() - 1 }), "invalid_expiry", /future/);
      await refuses(share({ expiresAt: Date.now() + 1000 }), "invalid_expiry", /milliseconds/);
      await refuses(share({ mode: "PERMANENT", expiresAt: nowSeconds() + 60 }), "invalid_expiry");
      await refuses(bob.revokeShare(live), "not_holder");
      await refuses(alice.revokeShare(nobody), "contract_not_found");
      await refuses(alice.revokeShare(revoked), "already_revoked");
      await refuses(alice.remember(" \n"), "invalid_argument", /empty/);
      await refuses(alice.remember("x".repeat(limits.contentBytes + 1)), "limit_exceeded", /1048576/);

      assert.deepEqual([(await receiptsOf(alice)).length, (await receiptsOf(bob)).length], [6, 0]);
      assert.deepEqual([await contents(bob), await contents(carol)], [["kept"], []]);
    });

    it("takes the largest memory, and pages a recall by count and by size", async () => {
      const alice = await operator.holder();
      const tags = Array.from({ length: limits.tags }, (_, index) => String(index).padEnd(limits.tagBytes, "t"));
      const large = [0, 1, 2, 3, 4].map((index) => String(index).padEnd(limits.contentBytes, "x"));
      for (const content of large) await alice.remember(content, { tags });
      const small = Array.from({ length: 270 }, (_, index) => `note ${index}`);
      await alice.import(small.map((content) => ({ content, tags: [] })));
      assert.ok((await contents(alice)).join() === [...large, ...small].reverse().join());
    });

    it("puts calls that arrive together into shared batches", async () => {
      const alice = await operator.holder();
      const results = await Promise.all(Array.from({ length: 30 }, (_, index) => alice.remember(`parallel ${index}`)));
      assert.ok(new Set(results.map(({ txHash }) => txHash)).size < 30);
      assert.deepEqual(
        (await receiptsOf(alice)).map(({ receiptId }) => receiptId).sort(),
        results.map(({ receiptId }) => receiptId).sort(),
      );
    });

    it("lets exactly one of two racing forgets through", async () => {
      const alice = await operator.holder();
      const { cellId } = await alice.remember("contested");
      const outcomes = await Promise.allSettled([alice.forget(cellId), alice.forget(cellId)]);
      assert.deepEqual(outcomes.map((outcome) => outcome.reason?.code ?? "done").sort(), ["already_erased", "done"]);
    });

    it("runs a vote, and refuses each wrong one with its code", async () => {
      const [alice, bob, newcomer] = [await operator.holder(), await operator.holder(), await operator.holder()];
      await Promise.all([alice.remember("a"), bob.remember("b")]);
      await refuses(newcomer.propose("signal", {}), "ineligible_proposer");
      await refuses(alice.propose("weather", {}), "unknown_scope");
      await refuses(alice.propose("voting-window", { seconds: 1 }), "invalid_payload");
      await refuses(alice.vote(nobody, "FOR"), "proposal_not_found");

      const { propId } = await alice.propose("signal", { text: "more tiers" });
      await refuses(newcomer.vote(propId, "FOR"), "ineligible_voter");
      assert.equal((await alice.vote(propId, "for")).weight, 1);
      await refuses(alice.vote(propId, "AGAINST"), "already_voted");
      const twins = await Promise.allSettled([bob.vote(propId, "AGAINST"), bob.vote(propId, "AGAINST")]);
      assert.deepEqual(twins.map((outcome) => outcome.reason?.code ?? "done").sort(), ["already_voted", "done"]);
      await newcomer.remember("late");
      assert.equal((await newcomer.vote(propId, "ABSTAIN")).weight, 0);

      const [listed] = (await bob.status()).governance;
      const tally = { tally_for: 1, tally_against: 1, tally_abstain: 0 };
      assert.deepEqual(listed, {
        propId,
        scope: "signal",
        opens_ts: listed.opens_ts,
        closes_ts: listed.opens_ts + 1_209_600,
        ...tally,
      });
    });

    it("reports a holder's tiers, contracts and receipts in status", async () => {
      const [alice, bob] = [await operator.holder(), await operator.enrolled()];
      assert.partialDeepStrictEqual(await bob.status(), { bfsi: 1, bfsi_R: 0, bfsi_M: 0 });
      const { cellId } = await alice.remember("one");
      await alice.remember("two");
      const { contractId, expiresAt } = await alice.share({ cellId, grantees: bob.holderId, mode: "TEMPORARY" });
      const status = await alice.status();
      assert.deepEqual(status.contracts, [{ contractId, mode: "TEMPORARY", granteeIds: [bob.holderId], expiresAt }]);
      assert.partialDeepStrictEqual(status, {
        holderId: alice.holderId,
        shards: { LOCAL: 2 },
        bfsi: 1,
        bfsi_R: 3,
        bfsi_M: 0,
      });
      assert.deepEqual(status.warnings, []);
      const form = await (await fetch(status.governance_url)).json();
      assert.partialDeepStrictEqual(form, {
        votingWindow: 1_209_600,
        issuance: { perDay: 1, cap: 1000 },
        scopes: ["signal"],
      });
    });

    it("keeps everything across a restart", async () => {
      const alice = await operator.holder({ seed: "11".repeat(32) });
      await alice.remember("before");
      await operator.restart();
      await alice.remember("after");
      assert.deepEqual(await contents(await operator.holder({ seed: "11".repeat(32) })), ["after", "before"]);
    });

    it("ends shares and votes by block time when that is later than the wall clock", async () => {
      const [alice, bob, late] = [
        await operator.holder(),
        await operator.enrolled(),
        await operator.enrolled({ seed: "22".repeat(32) }),
      ];
      const { cellId } = await alice.remember("for a day");
      const { propId } = await alice.propose("signal", {});
      await alice.share({ cellId, grantees: bob.holderId, mode: "TEMPORARY" });
      await alice.share({ cellId, grantees: [late.holderId], mode: "SYNDICATE", expiresAt: nowSeconds() + 3600 });
      assert.deepEqual(await contents(bob), ["for a day"]);

      await chain.advance(15 * 86_400);
      assert.deepEqual([await contents(bob), await contents(late), (await alice.status()).contracts], [[], [], []]);
      await refuses(alice.vote(propId, "FOR"), "proposal_closed");
      await alice.share({ cellId, grantees: bob.holderId, mode: "TEMPORARY" });
      assert.deepEqual(await contents(bob), ["for a day"]);
    });
  });
}
