// A home as version 1 wrote it must open whole in every later release.
import assert from "node:assert/strict";
import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { deploymentId } from "../../src/chain/deployment.ts";
import { loadWallet } from "../../src/holder/keys/keystore.ts";
import { readPin } from "../../src/holder/link/pin.ts";
import { Memories } from "../../src/holder/memories.ts";
import { loggedEnvelope } from "../../src/holder/store/event-log.ts";
import { openStore } from "../../src/holder/store/store.ts";
import { verifyEnvelope } from "../../src/protocol/envelope.ts";
import { Identity } from "../../src/protocol/secret/identity.ts";
import { packagePath } from "../../src/system/files.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";

const { holderId } = new Identity(Buffer.alloc(32, 7));

function copyOf(fixture: string) {
  const home = scratchFolder();
  cpSync(packagePath("test/fixtures/holder", fixture), home, { recursive: true });
  return home;
}

test("a locked key file of version 1 opens", () => {
  assert.equal(loadWallet({ home: copyOf("home-v1-locked"), passphrase: "fixture" }).identity.holderId, holderId);
});

test("a home of version 1 opens: key file, pin, cache, device keys and event log", async (t) => {
  const home = copyOf("home-v1");
  const { identity } = loadWallet({ home });
  assert.equal(identity.holderId, holderId);
  const { origin } = JSON.parse(readFileSync(filesUnder(join(home, "operators"))[0].path, "utf8"));
  const deployment = deploymentId(readPin(home, origin)!.deployment);
  const store = await openStore(home, identity, deployment);
  t.after(() => store.db.close());

  const memories = new Memories(store);
  await memories.catchUp();
  const open = [...memories.open.values()];
  assert.deepEqual(
    open.map(({ content, tags, custody, contractId }) => [content, tags, custody, contractId !== undefined]),
    [
      ["kept at the operator", ["a"], "operator", false],
      ["kept on the device", [], "device", false],
      ["shared by another", [], "operator", true],
    ],
  );
  assert.equal((await store.secrets.get(store.db.read, open[1].cellId, "device"))?.length, 32);

  const logged = [];
  for (const { receipt_id } of await store.db.read
    .selectFrom("chain_receipts")
    .select("receipt_id")
    .orderBy("ordinal")
    .execute()) {
    logged.push(
      verifyEnvelope((await loggedEnvelope(store.db.read, receipt_id))!, identity.publicKey, deployment).operation,
    );
  }
  assert.deepEqual(logged, ["REMEMBER", "SHARE", "REMEMBER", "SHARE", "FORGET", "REMEMBER"]);
});
