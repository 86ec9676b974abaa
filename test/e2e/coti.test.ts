import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { findEvents } from "../../src/chain/events.ts";
import { cliJson, startCli } from "../support/cli.ts";
import { rehearseCoti } from "../support/coti.ts";
import { scratchFolder } from "../support/folders.ts";
import { allItems, graphql, indexed } from "../support/graphql.ts";
import { attach } from "../support/mcp.ts";

test("the COTI rehearsal deploys through Ignition, and runs all eight tools and the indexer", async (t) => {
  const running: (() => unknown)[] = [];
  t.after(async () => {
    for (const stop of running.toReversed()) await stop();
  });
  const coti = await rehearseCoti();
  running.push(coti.stop);

  // Every process is told the node, since the default for this chain id is the live network.
  const node = { SAIHM_RPC_URL: coti.rpcUrl };
  async function service(name: string, env = {}) {
    const args = [name, "--deployment", coti.deploymentFile, "--data", scratchFolder(), "--port", "0"];
    const { info, stop } = await startCli(args, { env: { ...node, ...env } });
    running.push(stop);
    return info;
  }
  async function agent(env: Record<string, string>) {
    const attached = await attach(env);
    running.push(attached.close);
    return attached;
  }
  const { graphqlUrl } = await service("indexer");
  const { url } = await service("operator", { SAIHM_RELAYER_KEY: coti.relayerKey });
  const home = () => ({ ...node, SAIHM_OPERATOR_URL: url, SAIHM_HOME: scratchFolder() });
  const aliceEnv = home();
  const [alice, bob] = [await agent(aliceEnv), await agent(home())];
  const texts = async (agent: typeof alice) => (await agent.call("saihm_recall")).cells.map(({ content }) => content);

  // Whatever can share a block is sent together.
  const [{ cellId }] = await Promise.all([
    alice.call("saihm_remember", { content: "the tide turns at six" }),
    bob.call("saihm_remember", { content: "the ferry leaves at seven" }),
  ]);
  const { holderId: granteeAgentId } = await bob.call("saihm_status");
  const [{ contractId }, { propId }] = await Promise.all([
    alice.call("saihm_share", { cellId, granteeAgentId, mode: "PERMANENT" }),
    bob.call("saihm_governance_propose", { scope: "voting-window", payload: { seconds: 86_400 } }),
  ]);
  const { cells } = await bob.call("saihm_recall", { query: "tide" });
  assert.partialDeepStrictEqual(cells, [{ cellId, contractId, content: "the tide turns at six" }]);

  const [, { weight }] = await Promise.all([
    alice.call("saihm_revoke_share", { contractId }),
    bob.call("saihm_governance_vote", { propId, vote: "FOR" }),
  ]);
  assert.deepEqual([await texts(bob), weight], [["the ferry leaves at seven"], 1]);
  await alice.call("saihm_forget", { cellId });
  assert.deepEqual(await texts(alice), []);
  const status = await alice.call("saihm_status");
  assert.partialDeepStrictEqual(status, { bfsi: 1, bfsi_R: 4, bfsi_M: 0, governance: [{ propId, tally_for: 1 }] });

  await indexed(graphqlUrl);
  const query = `{
    isBlacklisted(cellId: "${cellId}")
    shares { items { contractId revoked } }
    proposal(propId: "${propId}") { tallyFor state }
  }`;
  assert.deepEqual(await graphql(graphqlUrl, query), {
    isBlacklisted: true,
    shares: { items: [{ contractId, revoked: true }] },
    proposal: { tallyFor: 1, state: "OPEN" },
  });
  const anchored = await findEvents(coti.client, coti.deployment, { types: ["ReceiptAnchored"] });
  const ids = (receipts: { receiptId: string }[]) => receipts.map(({ receiptId }) => receiptId).sort();
  assert.equal(anchored.length, 7);
  assert.deepEqual(ids(await allItems(graphqlUrl, "receipts", "receiptId")), ids(anchored));

  const certificate = join(scratchFolder(), "certificate.json");
  await cliJson(["certificate", cellId, "--out", certificate], { env: aliceEnv });
  await cliJson(["verify", certificate, "--rpc", coti.rpcUrl]);
  const audit = await cliJson(["audit", "--deployment", coti.deploymentFile, "--graphql", graphqlUrl], { env: node });
  assert.deepEqual([audit.ok, audit.counts.receipts], [true, 7]);

  // The rehearsal means something only while the proxy does refuse.
  for (const blockTag of ["pending", "safe", "finalized"] as const) {
    await assert.rejects(coti.client.getBlock({ blockTag }), /block (is not available|not found)/);
  }
  await assert.rejects(
    coti.client.sendRawTransaction({ serializedTransaction: `0x${"00".repeat(131_073)}` }),
    /oversized/,
  );
});
