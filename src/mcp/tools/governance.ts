import type { Proposed, Voted } from "../../holder/index.ts";
import { launchSettings } from "../../protocol/governance.ts";
import { voteChoices } from "../../protocol/operations.ts";
import { count, objectOf, string } from "../json-schema.ts";
import { object, text } from "../parameters.ts";
import { defineTool, type Tool } from "../tool.ts";

export const propose: Tool<Proposed> = defineTool({
  name: "saihm_governance_propose",
  title: "Propose a change",
  description:
    "Put a change of this deployment's rules to a vote. Use it only when the user asks. The payload is published on " +
    "chain for ever, so keep private text out of it. You must have remembered something before. Scopes and their " +
    'payloads: signal, any object, with no effect; voting-window {"seconds"}; sbt-issuance {"perDay", "cap"}; ' +
    'kek-rotation-cadence {"seconds"}; scopes {"scopes": the whole new list}.',
  annotations: { readOnlyHint: false, destructiveHint: false, idempotentHint: false, openWorldHint: true },
  parameters: {
    scope: text("What the proposal is about. The page at saihm_status's governance_url lists the scopes in force"),
    payload: object("The proposal itself, up to 16 KiB"),
  },
  output: objectOf({ propId: string, receiptId: string, txHash: string }),
  run: (holder, { scope, payload }) => holder.propose(scopeNamed(scope.trim()), payload),
  say: ({ propId, txHash }) => `Proposal ${propId} is open for votes. Anchored in transaction ${txHash}.`,
});

export const vote: Tool<Voted> = defineTool({
  name: "saihm_governance_vote",
  title: "Vote on a proposal",
  description:
    "Vote on an open proposal; saihm_status lists them. Use it only when the user asks. A vote is public and final, and " +
    "weighs as much as your soul-bound balance did when the proposal opened.",
  annotations: { readOnlyHint: false, destructiveHint: false, idempotentHint: true, openWorldHint: true },
  parameters: { propId: text("The proposal's propId"), vote: text("Your choice", { enum: voteChoices }) },
  output: objectOf({ voteReceipt: string, weight: count, txHash: string }),
  run: (holder, args) => holder.vote(args.propId, args.vote),
  say: ({ voteReceipt, weight }) => `Voted with weight ${weight}. The receipt is ${voteReceipt}.`,
});

/** The launch scopes are accepted in any case. One that governance added is matched as it was spelled. */
function scopeNamed(name: string): string {
  return launchSettings.scopes.find((scope) => scope === name.toLowerCase()) ?? name;
}
