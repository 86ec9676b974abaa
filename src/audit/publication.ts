import { isDeepStrictEqual } from "node:util";
import type { Publication } from "../chain/terms.ts";
import {
  type DeploymentId,
  type Envelope,
  envelopeFormat,
  type ProposalTerms,
  receiptIdOf,
  verifyEnvelope,
} from "../protocol/envelope.ts";
import { messageOf } from "../protocol/errors.ts";
import { type Effect, proposalEffect } from "../protocol/governance.ts";
import type { VoteChoice } from "../protocol/operations.ts";
import { type ReceiptRecord, sameClaim } from "../protocol/receipt.ts";
import type { ShareTerms } from "../protocol/sharing.ts";

// The contracts cannot verify ML-DSA or read CBOR. These are the checks that they leave to everyone else. Each gives
// the problem in words, or undefined when there is none, and neither throws.

/** What the contracts acted on: the fields of a `ShareCreated`, `ProposalCreated` or `VoteCast` event. */
export type AppliedTerms = ShareTerms | (ProposalTerms & { effect: Effect }) | { choice: VoteChoice };

/** Whether the record's holder signed the published request, for this deployment, and it says what the record says. */
export function publicationProblem(
  deployment: DeploymentId,
  record: ReceiptRecord,
  publication: Publication,
): string | undefined {
  try {
    const envelope = verifyEnvelope(publication, publication.publicKey, deployment);
    if (receiptIdOf(publication) !== record.receiptId) return "the receiptId is not the hash of the signed request";
    return sameClaim(envelope, record) ? undefined : "the receipt does not say what its holder signed";
  } catch (error) {
    return messageOf(error);
  }
}

/** Whether the contracts acted on the very terms in an envelope. Its signature is `publicationProblem`'s to check. */
export function termsProblem(envelope: Uint8Array, applied: AppliedTerms): string | undefined {
  try {
    const given = new Map(Object.entries(applied));
    const signed = Object.entries(signedTerms(envelopeFormat.decode(envelope)));
    if (signed.length === 0) return "the signed request has no terms";
    const [name] = signed.find(([field, value]) => !isDeepStrictEqual(value, given.get(field))) ?? [];
    return name && `the ${name} on chain is not the one that the holder signed`;
  } catch (error) {
    return messageOf(error);
  }
}

/** Voters read a proposal's payload, and the contract executes its effect, so the one must follow from the other. */
function signedTerms({ operation, terms }: Envelope): object {
  return operation === "PROPOSE" ? { ...terms, effect: proposalEffect(terms.scope, terms.payload) } : terms;
}
