import { ponder } from "ponder:registry";
import { erasures } from "../ponder.schema.ts";
import { whereabouts } from "../position.ts";

ponder.on("blacklist:CellErased", async ({ event, context }) => {
  await context.db.insert(erasures).values({ ...event.args, ...whereabouts(event) });
});
