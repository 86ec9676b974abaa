import { ponder } from "ponder:registry";
import { treeHeads } from "../ponder.schema.ts";
import { positionOf, whereabouts } from "../position.ts";

ponder.on("witness:TreeHeadAnchored", async ({ event, context }) => {
  await context.db.insert(treeHeads).values({ ...event.args, ...whereabouts(event), position: positionOf(event) });
});
