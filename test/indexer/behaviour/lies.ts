// The audit against a real indexer whose answers are altered on their way.
import assert from "node:assert/strict";
import { test } from "node:test";
import { audit } from "../../../src/audit/index.ts";
import { findEvents } from "../../../src/chain/events.ts";
import type { HolderId } from "../../../src/protocol/ids.ts";
import { deadUrl, type Json, lyingProxy } from "../../audit/liars.ts";
import { alice, assertFindings } from "../../audit/scene.ts";
import { indexed } from "../../support/graphql.ts";
import { forgedItem, randomId } from "../../support/relayer.ts";
import type { World } from "../world.ts";

export async function cannotLieToTheAudit(world: World) {
  const { graphqlUrl, relayer, erased, revoked, enacted } = world;
  const liar = await lyingProxy(graphqlUrl);

  /** Has the liar edit the answer for each of these fields. */
  function lie(edits: Record<string, (result: Json) => unknown>) {
    liar.lie = ({ data }, { query }) => void edits[/result: (\w+)/.exec(query)![1]!]?.(data.result);
  }
  async function auditLiar() {
    await indexed(graphqlUrl);
    const { findings } = await audit({ ...world, graphqlUrl: liar.url, patienceMs: 0 });
    return { findings: findings.filter(({ source }) => source === "indexer") };
  }

  await test("every kind of lie is named", async () => {
    const invented = randomId();
    lie({
      governance: (settings) => settings.votingWindow++,
      batches: ({ items }) => Object.assign(items[0], { root: invented }),
      blacklist: ({ items }) => items.push(items[0], { ...items[0], cellId: invented }),
      shares: ({ items }) => Object.assign(items[1], { revoked: false }),
      holders: ({ items }) => items[0].sbtBalance++,
      proposals: ({ items }) => items[0].tallyFor--,
    });
    assertFindings(
      await auditLiar(),
      "indexer: governance: votingWindow is",
      "indexer: batch 1: root is",
      `indexer: erased cell ${erased.id}: it is listed twice`,
      `indexer: erased cell ${invented}: it is listed, but no receipt gives it`,
      `indexer: share ${revoked.id}: revoked is false, but the receipts give true`,
      `indexer: holder ${alice.holderId}: sbtBalance is`,
      `indexer: proposal ${enacted.id}: tallyFor is`,
    );
  });

  await test("an indexer cannot hide behind a block that is old, or that does not exist", async () => {
    await world.advance(600);
    const [first] = await findEvents(world.client, world.deployment, { types: ["BatchAnchored"] });
    lie({ indexing: (progress) => Object.assign(progress, { block: first!.blockNumber }) });
    assert.match((await auditLiar()).findings[0]!.message, /still lacks batch/);
    lie({ indexing: (progress) => Object.assign(progress, { block: 1e9 }) });
    assertFindings(await auditLiar(), "indexer: the index: it claims block 1000000000");
  });

  await test("one that is down, endless, garbled or of another deployment is an error, and no clean bill", async () => {
    await assert.rejects(audit({ ...world, graphqlUrl: await deadUrl() }), { code: "indexer_unreachable" });
    lie({ shares: (page) => Object.assign(page, { items: [], pageInfo: { hasNextPage: true, endCursor: "1" } }) });
    await assert.rejects(auditLiar(), /its list of shares does not end/);
    lie({ batches: (page) => Object.assign(page, { items: 7 }) });
    await assert.rejects(auditLiar(), /is not a SAIHM indexer's/);
    lie({ indexing: (progress) => Object.assign(progress, { chainId: 1 }) });
    await assert.rejects(auditLiar(), { code: "wrong_deployment" });
  });

  await test("an honest indexer that moves on while it is read is not blamed", async () => {
    const holderId = randomId<HolderId>();
    liar.lie = async () => {
      await relayer.anchor(forgedItem(holderId), forgedItem(randomId()));
      await indexed(graphqlUrl);
    };
    assertFindings(await auditLiar());
  });

  await liar.close();
}
