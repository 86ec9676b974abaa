// Two holders on a stack of their own, as a test of your own program might start one.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Holder } from "saihm";
import { startStack } from "saihm/local";

const folder = mkdtempSync(join(tmpdir(), "saihm-example-"));
const stack = await startStack({ data: join(folder, "stack"), port: 0, indexer: false });
const alice = await Holder.open({ home: join(folder, "alice"), operatorUrl: stack.operatorUrl });
const bob = await Holder.open({ home: join(folder, "bob"), operatorUrl: stack.operatorUrl });
try {
  // His first call puts Bob's public keys in the operator's directory.
  await bob.status();

  const { cellId } = await alice.remember("The release is on Thursday");
  const { contractId } = await alice.share({ cellId, grantees: bob.holderId, mode: "TEMPORARY" });
  console.log(`Bob reads: ${(await bob.recall()).cells[0]?.content}`);

  await alice.revokeShare(contractId);
  console.log(`After the revocation he reads ${(await bob.recall()).total} memories`);
} finally {
  await Promise.all([alice.close(), bob.close()]);
  await stack.stop();
  rmSync(folder, { recursive: true });
}
