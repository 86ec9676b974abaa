import { ponder } from "ponder:registry";
import { eventFields } from "../../src/chain/decode.ts";
import { currentReceipt, judgeTerms } from "../current-receipt.ts";
import { shares } from "../ponder.schema.ts";
import { whereabouts } from "../position.ts";

ponder.on("sharing:ShareCreated", async ({ event, context }) => {
  const { receiptId, granteeIds } = event.args;
  const terms = eventFields("ShareCreated", event.args);
  await judgeTerms(context, receiptId, terms);
  await context.db.insert(shares).values({
    ...event.args,
    ...whereabouts(event),
    mode: terms.mode,
    granteeIds: [...granteeIds],
    ordinal: currentReceipt(receiptId).record.ordinal,
  });
});

ponder.on("sharing:ShareRevoked", async ({ event, context }) => {
  const { contractId, revocationId } = event.args;
  await context.db.update(shares, { contractId }).set({ revocationId });
});
