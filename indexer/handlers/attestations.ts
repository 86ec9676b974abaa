import { ponder } from "ponder:registry";
import { desc } from "ponder";
import { readAttestation } from "../../src/audit/attestation.ts";
import { eventFields } from "../../src/chain/decode.ts";
import { deploymentId } from "../../src/chain/deployment.ts";
import { hexOf } from "../../src/chain/hex.ts";
import { sha256 } from "../../src/protocol/bytes.ts";
import { attestations, batches } from "../ponder.schema.ts";
import { positionOf, whereabouts } from "../position.ts";
import { deployment } from "../settings.ts";

ponder.on("attestations:AttestationPosted", async ({ event, context: { db } }) => {
  const posted = eventFields("AttestationPosted", event.args);
  const [latest] = await db.sql.select().from(batches).orderBy(desc(batches.sequence)).limit(1);
  const { problem, throughOrdinal, disowned } = readAttestation(
    deploymentId(deployment),
    posted,
    latest?.lastOrdinal ?? 0,
  );
  const digest = hexOf(sha256(sha256(posted.envelope), sha256(posted.signature), sha256(posted.publicKey)));
  await db
    .insert(attestations)
    .values({
      digest,
      position: positionOf(event),
      holderId: event.args.holderId,
      problem,
      throughOrdinal,
      disowned: disowned.map(hexOf),
      ...whereabouts(event),
    })
    .onConflictDoUpdate({ throughOrdinal });
});
