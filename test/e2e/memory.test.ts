// One story through real processes: `saihm up`, and three holders behind the official MCP client.
import assert from "node:assert/strict";
import { after, test } from "node:test";
import { nowSeconds } from "../../src/protocol/time.ts";
import { cliJson } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { allItems, graphql, indexed } from "../support/graphql.ts";
import { type Agent, attach } from "../support/mcp.ts";
import { saihmUp } from "../support/stack.ts";
import { eventually } from "../support/waiting.ts";

let stack = await saihmUp();
const { operatorUrl, graphqlUrl } = stack.info;
const homes = [0, 1, 2].map(() => ({ SAIHM_HOME: scratchFolder(), SAIHM_OPERATOR_URL: operatorUrl }));
const attachAll = () => Promise.all(homes.map((env) => attach(env)));
const closeAll = () => Promise.all([alice, bob, carol].map((agent) => agent.close()));
let [alice, bob, carol] = await attachAll();
after(() => closeAll().then(() => stack.stop()));
const [aliceId, bobId, carolId] = await Promise.all(
  [alice, bob, carol].map(async (agent) => (await agent.call("saihm_status")).holderId),
);

const text = {
  staging: "The staging database is in Frankfurt",
  release: "Releases go out on Thursdays",
  budget: "The budget for 2027 is frozen",
};
const cells = {} as Record<keyof typeof text, string>;
const contracts = {} as Record<"temporary" | "permanent" | "syndicate", string>;
let forgotten;

/** What the tools said of each of Alice's writes, in order. */
const receipts: object[] = [];
async function write(operation: string, args: Record<string, unknown>) {
  const result = await alice.call(`saihm_${operation.toLowerCase()}`, args);
  receipts.push({ operation, receiptId: result.receiptId, txHash: result.txHash });
  return result;
}

const reads = async (agent: Agent, args = {}) =>
  (await agent.call("saihm_recall", args)).cells.map(({ content }) => content);

test("a holder remembers and recalls, and nobody else sees it", async () => {
  for (const [name, content] of Object.entries(text))
    cells[name] = (await write("REMEMBER", { content, tags: [name] })).cellId;
  assert.deepEqual(await reads(alice), [text.budget, text.release, text.staging]);
  assert.deepEqual(await reads(alice, { query: "Where is the staging database?" }), [text.staging]);
  assert.deepEqual(await reads(alice, { tags: ["release"] }), [text.release]);
  assert.deepEqual([await reads(bob), await reads(bob, { cellId: cells.staging })], [[], []]);
});

test("a PERMANENT share is read by its grantee alone, and a SYNDICATE by all of its", async () => {
  const permanent = await write("SHARE", { cellId: cells.staging, granteeAgentId: bobId, mode: "PERMANENT" });
  const syndicate = await write("SHARE", {
    cellId: cells.release,
    granteeAgentId: [bobId, carolId],
    mode: "SYNDICATE",
  });
  Object.assign(contracts, { permanent: permanent.contractId, syndicate: syndicate.contractId });
  assert.deepEqual([await reads(bob), await reads(carol)], [[text.release, text.staging], [text.release]]);
  await bob.refused("not_holder", "saihm_forget", { cellId: cells.staging });
  await bob.refused("not_holder", "saihm_share", { cellId: cells.staging, granteeAgentId: carolId, mode: "PERMANENT" });
});

test("a TEMPORARY share ends by itself", async () => {
  // The expiry must lie beyond the share's anchoring and the first read, however slow the machine is.
  const expiresAt = nowSeconds() + 12;
  const terms = { cellId: cells.budget, granteeAgentId: carolId, mode: "TEMPORARY", expiresAt };
  contracts.temporary = (await write("SHARE", terms)).contractId;
  assert.deepEqual(await reads(carol), [text.budget, text.release]);
  await eventually(() => assert.ok(nowSeconds() > expiresAt));
  assert.deepEqual(await reads(carol), [text.release]);
});

test("a revocation ends a syndicate for all at once", async () => {
  await carol.refused("not_holder", "saihm_revoke_share", { contractId: contracts.syndicate });
  await write("REVOKE_SHARE", { contractId: contracts.syndicate });
  assert.deepEqual([await reads(bob), await reads(carol)], [[text.staging], []]);
  await alice.refused("already_revoked", "saihm_revoke_share", { contractId: contracts.syndicate });
});

test("a restart of every process keeps it all", async () => {
  await closeAll();
  assert.equal((await stack.stop()).code, 0);
  const { data, port, info } = stack;
  stack = await saihmUp({ data, port });
  assert.deepEqual(stack.info, info);
  [alice, bob, carol] = await attachAll();
  assert.deepEqual([await reads(bob), await reads(carol)], [[text.staging], []]);
  assert.deepEqual(await reads(alice), [text.budget, text.release, text.staging]);
});

test("a forget takes the cell from its holder and its grantee", async () => {
  forgotten = await write("FORGET", { cellId: cells.staging });
  assert.deepEqual([await reads(alice), await reads(bob)], [[text.budget, text.release], []]);
  await alice.refused("already_erased", "saihm_forget", { cellId: cells.staging });
  const { bfsi, bfsi_R, shards, contracts: active } = await alice.call("saihm_status");
  assert.deepEqual([bfsi, bfsi_R, shards, active], [1, receipts.length, { LOCAL: 2 }, []]);
});

test("GraphQL has the same facts", async () => {
  await indexed(graphqlUrl);
  const of = (list: string, fields: string) => allItems(graphqlUrl, list, fields, `holderId: "${aliceId}"`);
  const sorted = (items: object[]) => items.map((item) => JSON.stringify(item)).sort();
  assert.deepEqual(sorted(await of("receipts", "operation receiptId txHash")), sorted(receipts));
  assert.deepEqual(await of("blacklist", "tombstoneId cellId timestamp txHash"), [
    { ...forgotten.tombstone, txHash: forgotten.txHash },
  ]);
  assert.deepEqual(
    sorted(await of("shares", "contractId cellId mode granteeIds revoked")),
    sorted([
      {
        contractId: contracts.permanent,
        cellId: cells.staging,
        mode: "PERMANENT",
        granteeIds: [bobId],
        revoked: false,
      },
      {
        contractId: contracts.syndicate,
        cellId: cells.release,
        mode: "SYNDICATE",
        granteeIds: [bobId, carolId],
        revoked: true,
      },
      {
        contractId: contracts.temporary,
        cellId: cells.budget,
        mode: "TEMPORARY",
        granteeIds: [carolId],
        revoked: false,
      },
    ]),
  );
  const query = `{ gone: isBlacklisted(cellId: "${cells.staging}") kept: isBlacklisted(cellId: "${cells.budget}") }`;
  assert.deepEqual(await graphql(graphqlUrl, query), { gone: true, kept: false });
});

test("`saihm doctor` finds every part in order", async () => {
  const { ok, checks } = await cliJson(["doctor"], { env: homes[0] });
  assert.deepEqual(
    [ok, checks.map(({ name, status }) => `${name} ${status}`)],
    [true, ["keys ok", "operator ok", "chain ok", "indexer ok", "clock ok"]],
  );
});
