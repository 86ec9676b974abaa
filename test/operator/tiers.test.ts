import assert from "node:assert/strict";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import Libsql from "libsql";
import { openTiers } from "../../src/operator/storage.ts";
import { startChain } from "../support/chain.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { contents, refuses, testOperator } from "../support/operator.ts";
import { startRelay } from "../support/proxy.ts";
import { startS3 } from "../support/s3.ts";
import { eventually } from "../support/waiting.ts";

let chain;
before(async () => {
  chain = await startChain();
});
after(() => chain.stop());

async function local() {
  const data = scratchFolder();
  const folder = join(data, "cells");
  const alter = (change) => new Libsql(join(folder, "cells.sqlite"), { timeout: 60_000 }).exec(`alter table ${change}`);
  return {
    storage: { data },
    folder,
    fail: () => alter("objects rename to away"),
    mend: () => alter("away rename to objects"),
    stop() {},
  };
}

async function bucket(setting) {
  const s3 = await startS3();
  const relay = await startRelay(s3.options.endpoint);
  const storage = { data: scratchFolder(), [setting]: { ...s3.options, endpoint: relay.url } };
  return { storage, folder: s3.directory, fail: relay.cut, mend: relay.mend, stop: () => relay.stop().then(s3.stop) };
}

for (const [tier, start] of Object.entries({
  LOCAL: local,
  S3: () => bucket("s3"),
  FILECOIN: () => bucket("filecoin"),
})) {
  describe(`the ${tier} tier`, () => {
    let backing;
    let operator;
    before(async () => {
      backing = await start();
      operator = await testOperator(chain, backing.storage);
    });
    after(async () => {
      await operator.stop();
      await backing.stop();
    });
    const holds = (cellId) =>
      filesUnder(backing.folder).some(({ bytes }) => bytes.includes(Buffer.from(cellId, "hex")));

    it("gives back what was put, nothing for what was not, and deletes twice without complaint", async () => {
      const tiers = await openTiers(backing.storage);
      const place = { tier, holder_id: "ab".repeat(32), cell_id: "cd".repeat(32) };
      const bytes = Buffer.alloc(1_100_000, "bytes");
      assert.equal(await tiers.get(place), undefined);
      await tiers.put(place, bytes);
      assert.ok(bytes.equals(await tiers.get(place)));
      await tiers.delete(place);
      await tiers.delete(place);
      assert.equal(await tiers.get(place), undefined);
      await tiers.close();
    });

    it("stores the cells of a holder that chooses it, and loses a forgotten one's bytes", async () => {
      const alice = await operator.holder({ tier });
      const { cellId } = await alice.remember("in the tier");
      assert.deepEqual(
        [holds(cellId), await contents(alice), (await alice.status()).shards],
        [true, ["in the tier"], { [tier]: 1 }],
      );
      await alice.forget(cellId);
      await eventually(() => assert.equal(holds(cellId), false));
    });

    it("when down refuses new cells, reports unread ones, and still lets a forget destroy the key", async () => {
      const alice = await operator.holder({ tier });
      const [kept, erased] = [await alice.remember("kept"), await alice.remember("erased")];
      backing.fail();
      await refuses(alice.remember("no place"), "operator_storage_unavailable");
      assert.match((await alice.forget(erased.cellId)).txHash, /^0x/);
      assert.equal(await operator.metric("pending_deletions"), 1);
      assert.partialDeepStrictEqual((await alice.recall()).problems, [
        { cellId: kept.cellId, code: "operator_storage_unavailable" },
      ]);

      backing.mend();
      await operator.restart();
      assert.deepEqual(await contents(alice), ["kept"]);
      await eventually(() => assert.equal(holds(erased.cellId), false));
    });
  });
}

it("offers LOCAL beside a bucket, except to replicas, which share no disk", async () => {
  const s3 = { bucket: "cells", endpoint: "http://127.0.0.1:1", accessKeyId: "id", secretAccessKey: "secret" };
  const offered = async (storage) => (await openTiers({ data: scratchFolder(), ...storage })).offered;
  const databaseUrl = "postgres://127.0.0.1:1/unused";
  assert.deepEqual(await offered({ s3 }), ["S3", "LOCAL"]);
  assert.deepEqual(await offered({ s3, databaseUrl }), ["S3"]);
  assert.deepEqual(await offered({ s3, databaseUrl, tiers: ["LOCAL", "S3"] }), ["LOCAL", "S3"]);
  await refuses(offered({ tiers: ["S3"] }), "invalid_argument", /not configured/);
});
