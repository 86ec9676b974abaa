import { ponder } from "ponder:registry";
import { setParameters } from "../parameters.ts";
import { holders } from "../ponder.schema.ts";

ponder.on("votes:VotesIssued", async ({ event, context }) => {
  const { holderId, amount } = event.args;
  await context.db.update(holders, { holderId }).set(({ sbtBalance }) => ({ sbtBalance: sbtBalance + amount }));
});

ponder.on("votes:IssuanceChanged", async ({ event, context }) => {
  await setParameters(context, { issuancePerDay: event.args.perDay, issuanceCap: event.args.cap });
});
