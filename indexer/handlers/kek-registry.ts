import { ponder } from "ponder:registry";
import { setParameters } from "../parameters.ts";
import { kekVersions } from "../ponder.schema.ts";

ponder.on("kekRegistry:KekRotated", async ({ event, context }) => {
  await context.db.insert(kekVersions).values({ ...event.args, startedAt: Number(event.block.timestamp) });
});

ponder.on("kekRegistry:KekRevoked", async ({ event, context }) => {
  await context.db.update(kekVersions, event.args).set({ revokedAt: Number(event.block.timestamp) });
});

ponder.on("kekRegistry:CadenceChanged", async ({ event, context }) => {
  await setParameters(context, { kekRotationCadence: event.args.cadence });
});
