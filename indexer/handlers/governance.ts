import { ponder } from "ponder:registry";
import { eventFields } from "../../src/chain/decode.ts";
import { currentReceipt, judgeTerms } from "../current-receipt.ts";
import { setParameters } from "../parameters.ts";
import { proposals, votes } from "../ponder.schema.ts";
import { whereabouts } from "../position.ts";

const tallies = { FOR: "tallyFor", AGAINST: "tallyAgainst", ABSTAIN: "tallyAbstain" } as const;

ponder.on("governance:ProposalCreated", async ({ event, context }) => {
  const { scope, payload, effect: _, snapshot, ...fields } = event.args;
  const { blockNumber, txHash } = whereabouts(event);
  const problem = await judgeTerms(context, fields.receiptId, eventFields("ProposalCreated", event.args));
  await context.db
    .insert(proposals)
    .values({ ...fields, terms: { scope, payload }, ordinal: snapshot, problem, blockNumber, txHash });
});

ponder.on("governance:VoteCast", async ({ event, context }) => {
  const { propId, receiptId, weight } = event.args;
  const { choice } = eventFields("VoteCast", event.args);
  const { ordinal } = currentReceipt(receiptId).record;
  const problem = await judgeTerms(context, receiptId, { choice });
  await context.db.insert(votes).values({ ...event.args, ...whereabouts(event), choice, ordinal, problem });
  await context.db.update(proposals, { propId }).set((proposal) => ({
    [tallies[choice]]: proposal[tallies[choice]] + weight,
    invalidVotes: proposal.invalidVotes + (problem ? 1 : 0),
  }));
});

ponder.on("governance:ProposalExecuted", async ({ event, context }) => {
  await context.db.update(proposals, { propId: event.args.propId }).set({ executed: true });
});

ponder.on("governance:ScopesChanged", async ({ event, context }) => {
  await setParameters(context, { scopes: event.args.scopes });
});

ponder.on("governance:VotingWindowChanged", async ({ event, context }) => {
  await setParameters(context, { votingWindow: event.args.window });
});
