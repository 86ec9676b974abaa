import assert from "node:assert/strict";
import { join } from "node:path";
import { describe, it } from "node:test";
import Libsql from "libsql";
import { backUp, restore } from "../../src/operator/index.ts";
import { startChain } from "../support/chain.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { contents, refuses, testOperator } from "../support/operator.ts";
import { databases } from "../support/postgres.ts";

for (const { name, skip, create } of databases) {
  describe(`backup and restore on ${name}`, { skip }, () => {
    const storage = async () => ({
      data: scratchFolder(),
      databaseUrl: name === "PostgreSQL" ? await create() : undefined,
    });

    it("brings back what was kept, and nothing that the chain has erased or revoked since", async (t) => {
      const chain = await startChain();
      const operator = await testOperator(chain, await storage());
      t.after(() => operator.stop().then(chain.stop));
      const seeds = ["aa", "bb"].map((byte) => byte.repeat(32));
      const [alice, bob] = await Promise.all(seeds.map((seed) => operator.enrolled({ seed })));
      const [kept, erased, later] = [
        await alice.remember("kept"),
        await alice.remember("erased"),
        await alice.remember("shared later"),
      ];
      const share = ({ cellId }) => alice.share({ cellId, grantees: bob.holderId, mode: "PERMANENT" });
      const { contractId } = await share(kept);
      await share(erased);

      const backup = join(scratchFolder(), "backup");
      assert.deepEqual(await backUp(operator.options, backup), { cells: 3 });
      await refuses(backUp(operator.options, backup), "in_use");
      const doomed = new Libsql(join(backup, "operator.sqlite"))
        .prepare("select wrapped from wrapped_keys where cell_id = ? or contract_id = ?")
        .all([erased.cellId, contractId])
        .map(({ wrapped }) => Buffer.from(wrapped).subarray(-32));
      assert.equal(doomed.length, 3);

      await share(later);
      const lost = await alice.remember("after the backup");
      assert.equal((await contents(bob)).length, 3);
      await alice.forget(erased.cellId);
      await alice.revokeShare(contractId);
      await alice.forget(later.cellId);

      await operator.pause();
      const target = { ...operator.options, ...(await storage()) };
      assert.deepEqual(await restore(backup, target), { cells: 1, erased: 2, lost: 1 });
      await refuses(restore(backup, target), "in_use");
      for (const { path, bytes } of filesUnder(target.data)) {
        assert.ok(!path.includes(erased.cellId) && !doomed.some((key) => bytes.includes(key)), path);
      }

      await operator.restart({ data: target.data, databaseUrl: target.databaseUrl });
      const [newAlice, newBob] = await Promise.all(seeds.map((seed) => operator.holder({ seed })));
      assert.deepEqual(await Promise.all([newAlice, newBob, bob].map((holder) => contents(holder))), [
        ["kept"],
        [],
        [],
      ]);
      await refuses(newAlice.forget(erased.cellId), "already_erased");
      await alice.forget(lost.cellId);
      await alice.remember("after the restore");
      assert.deepEqual(await contents(alice), ["after the restore", "kept"]);
    });
  });
}
