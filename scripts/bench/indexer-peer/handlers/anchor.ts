// @ts-nocheck: the types of `ponder:registry` belong to the real indexer.
import { ponder } from "ponder:registry";
import { receipts } from "../ponder.schema.ts";

ponder.on("anchor:ReceiptAnchored", async ({ event, context }) => {
  await context.db.insert(receipts).values(event.args);
});
