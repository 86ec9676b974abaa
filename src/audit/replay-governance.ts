import type { EventFields, StampedRecord } from "../chain/event-types.ts";
import { applyEffect, issuanceDay, passes, type Tally, votesEarned } from "../protocol/governance.ts";
import type { PropId } from "../protocol/ids.ts";
import type { VoteChoice } from "../protocol/operations.ts";
import { accountOf, balanceOf, flag, type Ledger } from "./ledger.ts";

// Balances, snapshots, deadlines and weights are worked out here, and never taken from an event. `propose` and `vote`
// give the rule that their receipt breaks, if any, and then leave the ledger as it was.

const tallies: Record<VoteChoice, keyof Tally> = { FOR: "tallyFor", AGAINST: "tallyAgainst", ABSTAIN: "tallyAbstain" };

/** What a REMEMBER earns. */
export function earnVotes(ledger: Ledger, { holderId, ordinal, anchoredAt }: StampedRecord): void {
  const account = accountOf(ledger, holderId);
  if (account.lastDay === issuanceDay(anchoredAt)) return;
  account.lastDay = issuanceDay(anchoredAt);
  const earned = votesEarned(balanceOf(account), ledger.settings.issuance);
  if (earned > 0) account.balances.push({ ordinal, balance: balanceOf(account) + earned });
  ledger.supply += earned;
}

export function propose(
  ledger: Ledger,
  { subjectId, holderId, ordinal, anchoredAt }: StampedRecord,
  { scope, payload, effect }: EventFields["ProposalCreated"],
  signatureValid: boolean,
): string | undefined {
  const { proposals, settings, supply } = ledger;
  if (proposals.has(subjectId as PropId)) return "the proposal already exists";
  if (balanceOf(accountOf(ledger, holderId)) === 0) return "the holder may not propose";
  if (!settings.scopes.includes(scope)) return "the scope is unknown";

  const window = { opensAt: anchoredAt, closesAt: anchoredAt + settings.votingWindow };
  const tally = { tallyFor: 0, tallyAgainst: 0, tallyAbstain: 0 };
  const stored = { holderId, scope, snapshot: ordinal, supply, executed: false, ...window, ...tally };
  proposals.set(subjectId as PropId, { stored, payload, effect, signatureValid, voters: new Set(), invalidVotes: 0 });
  return undefined;
}

export function vote(
  ledger: Ledger,
  { subjectId, holderId, anchoredAt }: StampedRecord,
  choice: VoteChoice,
  signatureValid: boolean,
): string | undefined {
  const proposal = ledger.proposals.get(subjectId as PropId);
  const account = accountOf(ledger, holderId);
  if (!proposal) return "there is no such proposal";
  if (anchoredAt >= proposal.stored.closesAt) return "voting had closed";
  if (balanceOf(account) === 0) return "the holder may not vote";
  if (proposal.voters.has(holderId)) return "the holder had already voted";

  proposal.voters.add(holderId);
  proposal.stored[tallies[choice]] += balanceOf(account, proposal.stored.snapshot);
  if (!signatureValid) proposal.invalidVotes++;
  return undefined;
}

/** The event of an execution has no time, so whoever reads the blocks brings it. */
export function checkExecutionTime(ledger: Ledger, propId: PropId, blockTime: number): void {
  const closesAt = ledger.proposals.get(propId)?.stored.closesAt ?? 0;
  if (blockTime < closesAt) flag(ledger, `proposal ${propId}`, "it was executed before voting had closed");
}

export function execute(ledger: Ledger, propId: PropId): void {
  const proposal = ledger.proposals.get(propId);
  if (!proposal || proposal.stored.executed || !passes(proposal.stored, proposal.stored.supply)) {
    flag(ledger, `proposal ${propId}`, "it was executed without having passed, or executed twice");
    return;
  }
  proposal.stored.executed = true;
  ledger.settings = applyEffect(ledger.settings, proposal.stored.scope, proposal.effect);
}
