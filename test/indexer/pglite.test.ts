import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { parseProvenance } from "../../src/local/indexer/provenance.ts";
import { openFolderStore } from "../../src/local/indexer/store.ts";
import { deadUrl, lyingProxy } from "../audit/liars.ts";
import { alice } from "../audit/scene.ts";
import { runCli } from "../support/cli.ts";
import { graphql } from "../support/graphql.ts";
import { indexerArguments, saihmIndexer } from "../support/indexer.ts";
import { allEnded, family, killFamily, threeFreePorts } from "../support/processes.ts";
import { eventually } from "../support/waiting.ts";
import { behavesAsAnIndexer } from "./behaviour/index.ts";
import { cannotLieToTheAudit } from "./behaviour/lies.ts";
import { keepsItsLimits } from "./behaviour/limits.ts";
import { indexedScene } from "./world.ts";

const world = await indexedScene();
let { indexer } = world;
const { store } = indexer;

await behavesAsAnIndexer(world);
await keepsItsLimits(world);
await cannotLieToTheAudit(world);

await test("a folder or port in use, a dead node and a wrong database each get one line that says so", async () => {
  const cases = [
    [indexerArguments(world, store), /^in_use: another indexer is using/],
    [[...indexerArguments(world), "--port", new URL(indexer.url).port], /^in_use: port \d+ /],
    [indexerArguments({ ...world, rpcUrl: await deadUrl() }), /^chain_unreachable: /],
    [indexerArguments(world, { databaseUrl: "index.sqlite" }), /^invalid_argument: .* postgres:\/\/ URL/],
  ] as const;
  for (const [args, reason] of cases) {
    const { code, stderr } = await runCli([...args]);
    assert.deepEqual([code, stderr.trimEnd().split("\n").length], [1, 1]);
    assert.match(stderr, reason);
  }
});

await test("a restart resumes the index, and refuses queries until it has what it missed", async (t) => {
  const processes = family(indexer.child.pid!);
  assert.equal((await indexer.stop()).code, 0);
  await allEnded(processes);
  assert.ok(parseProvenance(readFileSync(join(store.data, "index.json"), "utf8")));
  const { head } = await world.relayer.anchor(world.relayer.forget(alice, world.kept.id));
  const query = `{ isBlacklisted(cellId: "${world.kept.id}") indexing { receipts } }`;

  const node = await lyingProxy(world.rpcUrl);
  t.after(() => node.close());
  const port = await threeFreePorts();
  const refused = eventually(() =>
    assert.rejects(
      graphql(`http://127.0.0.1:${port}/graphql`, query),
      /indexer_unreachable: .* still reading the chain/,
    ),
  );
  node.lie = async (_answer, { method }) => (method === "eth_getLogs" ? refused : undefined);
  indexer = await saihmIndexer({ ...world, rpcUrl: node.url }, store, port);
  await refused;
  const { isBlacklisted, indexing } = await graphql(indexer.graphqlUrl, query);
  assert.deepEqual([isBlacklisted, indexing.receipts], [true, head.receiptCount]);
  assert.doesNotMatch(indexer.output.stderr, /building/);
});

await test("after kill -9 the folder is free, and nothing in it is trusted", async () => {
  await killFamily(indexer.child.pid!);
  const left = openFolderStore(store.data);
  assert.equal(await left.readLabel(), undefined);
  await left.close();
});

await test("the first format of the label is read, and a damaged one means a rebuild", () => {
  const label = readFileSync(new URL("../fixtures/indexer/index-v1.json", import.meta.url), "utf8");
  assert.equal(parseProvenance(label)?.block, 41);
  for (const damaged of ["", "null", label.slice(0, 20), label.replace("41", '"41"'), label.replace(": 1,", ": 2,")]) {
    assert.equal(parseProvenance(damaged), undefined);
  }
});

await indexer.stop();
await world.stop();
