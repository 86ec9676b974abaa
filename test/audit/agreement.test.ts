// One history, told three times: by the contracts, by a fresh indexer and by the audit.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { isBlacklisted, readProposal, readShare } from "../../src/chain/reads.ts";
import type { CellId, ContractId, PropId } from "../../src/protocol/ids.ts";
import type { Operation } from "../../src/protocol/operations.ts";
import { startChain } from "../support/chain.ts";
import { cliJson, runCli } from "../support/cli.ts";
import { allItems } from "../support/graphql.ts";
import { anchorHistory } from "../support/history.ts";
import { quickestDatabase, saihmIndexer } from "../support/indexer.ts";
import { lyingProxy } from "./liars.ts";

const chain = await startChain();
const { client, deployment } = chain;
const { items } = await anchorHistory(chain, { seed: 2025, operations: 1000 });
const indexer = await saihmIndexer(chain, { databaseUrl: await quickestDatabase() });
const { graphqlUrl } = indexer;
const liar = await lyingProxy(graphqlUrl);
after(() => Promise.all([liar.close(), indexer.stop()]).then(chain.stop));

const subjectsOf = <Id>(operation: Operation) =>
  items.filter(({ record }) => record.operation === operation).map(({ id }) => id as Id);
const erased = subjectsOf<CellId>("FORGET");
const contractIds = subjectsOf<ContractId>("SHARE");
const propIds = subjectsOf<PropId>("PROPOSE");
const command = ["audit", "--anchor", deployment.contracts.anchor, "--rpc", chain.rpcUrl, "--graphql"];

test("1,000 mixed operations give the same blacklist from the contracts and the indexer", async () => {
  const listed = (await allItems(graphqlUrl, "blacklist", "cellId")).map(({ cellId }) => cellId);
  assert.ok(erased.length > 50);
  assert.deepEqual(listed, erased);
  for (const cellId of subjectsOf<CellId>("REMEMBER")) {
    assert.equal(await isBlacklisted(client, deployment, cellId), listed.includes(cellId));
  }
});

test("and the same shares, in every mode and state", async () => {
  const shares = await allItems(graphqlUrl, "shares", "contractId holderId cellId mode expiresAt revoked state");
  assert.deepEqual(
    shares.map(({ contractId }) => contractId),
    contractIds,
  );
  assert.deepEqual(
    ["mode", "state"].map((field) => new Set(shares.map((share) => share[field])).size),
    [3, 4],
  );
  for (const { contractId, state, ...share } of shares) {
    assert.deepEqual({ ...share, active: state === "ACTIVE" }, await readShare(client, deployment, contractId));
  }
});

test("and the same tallies, which are the sums of the votes", async () => {
  const proposals = await allItems(graphqlUrl, "proposals", "propId tallyFor tallyAgainst tallyAbstain state");
  const votes = await allItems(graphqlUrl, "votes", "propId choice weight");
  assert.deepEqual(
    proposals.map(({ propId }) => propId),
    propIds,
  );
  assert.ok(new Set(proposals.map(({ state }) => state)).size >= 3);
  for (const { propId, ...shown } of proposals) {
    const { tallyFor, tallyAgainst, tallyAbstain, state } = (await readProposal(client, deployment, propId))!;
    assert.deepEqual(shown, { tallyFor, tallyAgainst, tallyAbstain, state });
    const sum = (choice: string) =>
      votes.reduce((total, vote) => total + (vote.propId === propId && vote.choice === choice ? vote.weight : 0), 0);
    assert.deepEqual(["FOR", "AGAINST", "ABSTAIN"].map(sum), [tallyFor, tallyAgainst, tallyAbstain]);
  }
});

test("saihm audit rebuilds all of it from an RPC URL and the anchor's address, and agrees with both", async () => {
  const { ok, findings, counts, block, indexer } = await cliJson([...command, graphqlUrl]);
  assert.deepEqual({ ok, findings, indexer }, { ok: true, findings: [], indexer: { block } });
  assert.deepEqual(
    [counts.receipts, counts.erased, counts.shares, counts.proposals, counts.votes],
    [1000, erased.length, contractIds.length, propIds.length, subjectsOf("VOTE").length],
  );
});

test("saihm audit names an indexer that hides an erasure, and exits non-zero", async () => {
  liar.lie = ({ data }, { query }) => void (query.includes("blacklist") && data.result.items.shift());
  const { code, stdout, stderr } = await runCli([...command, liar.url]);
  assert.deepEqual([code, stderr], [1, `audit_failed: one finding: erased cell ${erased[0]}: it is missing\n`]);
  assert.match(stdout, new RegExp(`^\\[indexer\\] erased cell ${erased[0]}: it is missing$`, "m"));
});
