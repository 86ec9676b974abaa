import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { sql } from "kysely";
import { checkpoint } from "../../src/evidence/custodian/checkpoints.ts";
import { parseStatement } from "../../src/evidence/format/statement.ts";
import {
  Custodian,
  CustodianClient,
  fetchEvidence,
  leafHash,
  verifyChain,
  verifyConsistencyReceipt,
  verifyInclusionReceipt,
} from "../../src/evidence/index.ts";
import { startCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { freshPostgres, withoutPostgres } from "../support/postgres.ts";
import { pen, startCustodian } from "./support.ts";

const dialects = [
  { name: "SQLite", skip: false, create: async () => ({ folder: scratchFolder() }) },
  {
    name: "PostgreSQL",
    skip: withoutPostgres,
    create: async () => ({ folder: scratchFolder(), database: await freshPostgres() }),
  },
];

/** A second custodian on the same log, in a process of its own. */
async function startReplica({ folder, database }) {
  const env = database && { SAIHM_EVIDENCE_DATABASE_URL: database };
  const replica = await startCli(["evidence", "serve", "--data", folder, "--port", "0"], { env });
  return { ...replica, client: new CustodianClient(replica.info.url) };
}

for (const { name, skip, create } of dialects) {
  describe(name, { skip }, () => {
    // The tests share one log and one replica, which the last of them kills.
    let [place, replica] = [];
    before(async () => {
      place = await create();
      replica = await startReplica(place);
    });
    after(() => replica?.stop("SIGKILL"));

    test("storage refuses to update, delete or replace an entry", async (t) => {
      const { key, register, custodian, treeHead } = await startCustodian(t, place);
      await register(pen(key, "kept").many(2));
      const head = await treeHead();
      const attempts = [
        "update evidence_entries set statement = receipt where sequence = 0",
        "delete from evidence_entries where sequence = 1",
        "delete from evidence_entries",
        name === "SQLite"
          ? "insert or replace into evidence_entries select * from evidence_entries where sequence = 1"
          : "truncate evidence_entries",
      ];
      for (const attempt of attempts) {
        await assert.rejects(
          custodian.database.write((tx) => sql.raw(attempt).execute(tx)),
          /append-only/,
        );
      }
      assert.deepEqual(await treeHead(), head);
    });

    test("submissions that race, across two processes, never fork a chain", async (t) => {
      const first = await startCustodian(t, place);
      const clients = [first.client, replica.client];
      // The replica has to find this key, which is enrolled while it runs.
      const chain = pen(await first.enrol());
      for (let round = 0; round < 6; round++) {
        const rivals = Array.from({ length: 6 }, () => chain.sign());
        const sent = rivals.flatMap((statement) =>
          clients.map((client) => client.register(statement).catch((error) => error.rule)),
        );
        const answers = await Promise.all(sent);
        const receipts = answers.filter((answer) => answer !== "6.3");
        assert.deepEqual(receipts, [receipts[0], receipts[0]]);
        chain.head = parseStatement(rivals[Math.floor(answers.indexOf(receipts[0]) / 2)]).header;
      }
      await checkpoint(first.custodian);
      const { records, notices, anchorProofs } = await fetchEvidence(await first.reader({ agent: "bot" }));
      const verdict = verifyChain(records, { notices, custodianKeys: first.custodianKeys });
      assert.deepEqual(
        [verdict.verdict, verdict.records.length, anchorProofs[0].chain.head.sequence],
        ["verified", 6, 5],
      );
    });

    test("kill -9 loses no receipted record", async (t) => {
      const first = await startCustodian(t, place);
      await first.close();
      const receipted = [];
      const submit = async (chain) => {
        for (;;) {
          const statement = chain.next();
          const receipt = await replica.client.register(statement);
          if (receipted.push({ statement, receipt }) === 40) replica.child.kill("SIGKILL");
        }
      };
      const ends = await Promise.allSettled(
        Array.from({ length: 8 }, (_, agent) => submit(pen(first.key, `agent ${agent}`))),
      );
      assert.deepEqual(new Set(ends.map(({ reason }) => reason.code)), new Set(["custodian_unreachable"]));
      await replica.ended;

      const { client, custodianKeys } = await startCustodian(t, place);
      for (const { statement, receipt } of receipted) {
        assert.deepEqual(await client.register(statement), receipt);
        const { treeSize, root } = verifyInclusionReceipt(receipt, leafHash(statement), custodianKeys);
        verifyConsistencyReceipt(await client.consistency(treeSize), root, custodianKeys);
      }
    });
  });
}

test("a folder's key never begins a second log", async (t) => {
  const { folder } = await startCustodian(t);
  const database = join(scratchFolder(), "empty.sqlite");
  await assert.rejects(Custodian.open({ folder, database }), { code: "log_diverged" });
});

test("custodians that start together agree on one key and one policy", async () => {
  const folder = scratchFolder();
  const custodians = await Promise.all([1, 2, 3].map(() => Custodian.open({ folder })));
  assert.equal((await custodians[0].trust.refresh()).notices().length, 2);
  await Promise.all(custodians.map((custodian) => custodian.close()));
});
