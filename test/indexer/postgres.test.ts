import assert from "node:assert/strict";
import { test } from "node:test";
import pg from "pg";
import { audit } from "../../src/audit/index.ts";
import { alice, bob } from "../audit/scene.ts";
import { runCli } from "../support/cli.ts";
import { graphql, graphqlAnswer } from "../support/graphql.ts";
import { indexerArguments, saihmIndexer } from "../support/indexer.ts";
import { freshPostgres, withoutPostgres } from "../support/postgres.ts";
import { killFamily } from "../support/processes.ts";
import { forgedItem } from "../support/relayer.ts";
import { eventually } from "../support/waiting.ts";
import { behavesAsAnIndexer } from "./behaviour/index.ts";
import { indexedScene } from "./world.ts";

test("on PostgreSQL", { skip: withoutPostgres }, async (t) => {
  const databaseUrl = await freshPostgres();
  const world = await indexedScene(databaseUrl);
  const { relayer, kept } = world;
  let { indexer } = world;
  const { store } = indexer;
  const database = new pg.Client(databaseUrl);
  t.after(() => Promise.all([indexer.stop(), database.end()]).then(world.stop));
  await database.connect();

  const erased = async () =>
    (await graphql(indexer.graphqlUrl, `{ isBlacklisted(cellId: "${kept.id}") }`)).isBlacklisted;
  async function assertTrueToTheChain() {
    const { findings } = await audit({ ...world, graphqlUrl: indexer.graphqlUrl });
    assert.deepEqual(
      findings.filter(({ source }) => source === "indexer"),
      [],
    );
  }
  /** Erases the cell in a block that Ponder takes for final, and gives the means to replace the chain from there. */
  async function eraseForGood() {
    const snapshot = await world.rpc("evm_snapshot");
    await relayer.anchor(relayer.forget(alice, kept.id));
    await world.rpc("anvil_mine", ["0x41"]);
    return async () => {
      await world.rpc("evm_revert", [snapshot]);
      await relayer.anchor(forgedItem(bob.holderId));
      await world.rpc("anvil_mine", ["0x48"]);
    };
  }

  await behavesAsAnIndexer(world);

  await test("a second indexer on the same database is refused", async () => {
    const { stderr } = await runCli(indexerArguments(world, { databaseUrl }));
    assert.match(stderr, /^in_use: another indexer follows this chain in this database/);
  });

  await test("the index outlives the loss of every connection", async () => {
    const others = "from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()";
    await database.query(`select pg_terminate_backend(pid) ${others}`);
    const { head } = await relayer.anchor(forgedItem(bob.holderId));
    await eventually(async () => assert.equal((await world.ask("indexing { receipts }")).receipts, head.receiptCount));
  });

  await test("after kill -9 it resumes; a reorg too deep to undo then rebuilds it at the same address", async () => {
    await killFamily(indexer.child.pid!);
    const replaceChain = await eraseForGood();
    indexer = await saihmIndexer(world, store);
    assert.equal(await erased(), true);
    assert.doesNotMatch(indexer.output.stderr, /building/);

    await replaceChain();
    await eventually(async () => assert.equal(await erased(), false));
    assert.match(indexer.output.stderr, /further back than can be undone/);
    await assertTrueToTheChain();
  });

  await test("an index that other code built is built again, and so is one of a chain that was replaced", async () => {
    await indexer.stop();
    const replaceChain = await eraseForGood();
    const schema = "saihm_index_31337";
    const { rows } = await database.query("select obj_description($1::regnamespace) as label", [schema]);
    const older = JSON.stringify({ ...JSON.parse(rows[0].label), build: "an older release" });
    await database.query(`comment on schema ${schema} is '${older}'; alter table ${schema}.erasures drop tombstone_id`);
    indexer = await saihmIndexer(world, store);
    assert.match(indexer.output.stderr, /the code has changed/);
    assert.equal(await erased(), true);

    await indexer.stop();
    await replaceChain();
    indexer = await saihmIndexer(world, store);
    assert.match(indexer.output.stderr, /the chain has changed/);
    assert.equal(await erased(), false);
    await assertTrueToTheChain();
  });

  await test("a fault in the database is logged, and not shown to the caller", async () => {
    await database.query("alter table saihm_index_31337.erasures drop tombstone_id");
    const { errors } = await graphqlAnswer(indexer.graphqlUrl, `{ isBlacklisted(cellId: "${kept.id}") }`);
    assert.equal(errors[0].message, "internal: the indexer could not answer; its log says why");
    await eventually(() => assert.match(indexer.output.stderr, /tombstone_id/));
  });
});
