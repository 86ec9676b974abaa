import { readGovernanceForm } from "../chain/reads.ts";
import { governanceBounds } from "../protocol/governance.ts";
import type { Context } from "./context.ts";

const eligibility = "Any holderId for which at least one REMEMBER receipt has been anchored.";

/** The governance form of the draft's section 3.9, items (a) to (f), with the values that the contracts hold now. */
export async function governanceForm({ client, settings, view }: Context): Promise<object> {
  const { deployment } = settings;
  const { block } = view.snapshot;
  const form = await readGovernanceForm(client, deployment, block.number);
  return {
    version: 1,
    chainId: deployment.chainId,
    contract: deployment.contracts.governance,
    block: block.number,
    eligibilityToPropose: eligibility,
    eligibilityToVote: eligibility,
    voteWeight: "The holder's balance of soul-bound tokens just before the proposal's receipt. Each holder votes once.",
    threshold:
      "FOR is more than AGAINST, and the two together are at least 10% of all balances at the snapshot. Abstentions do not count.",
    votingWindow: form.votingWindow,
    scopes: form.scopes,
    issuance: {
      ...form.issuance,
      schedule: `${form.issuance.perDay} for each UTC day on which a REMEMBER of the holder's is anchored, up to a balance of ${form.issuance.cap}. Tokens cannot be transferred.`,
    },
    supply: form.supply,
    kekRotationCadence: form.kekRotationCadence,
    execution: "Once its window has closed, anyone may execute a passed proposal, once.",
    bounds: governanceBounds,
  };
}
