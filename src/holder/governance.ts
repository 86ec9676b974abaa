import { SaihmError } from "../protocol/errors.ts";
import { proposalEffect } from "../protocol/governance.ts";
import type { PropId, ReceiptId } from "../protocol/ids.ts";
import { checkLimit, limits } from "../protocol/limits.ts";
import { type VoteChoice, voteChoices } from "../protocol/operations.ts";
import { anchorOf } from "./requests.ts";
import type { Session } from "./session.ts";

export interface Proposed {
  propId: PropId;
  receiptId: ReceiptId;
  txHash: `0x${string}`;
}

export interface Voted {
  /** The vote's receiptId. */
  voteReceipt: ReceiptId;
  /** The voter's soul-bound balance when the proposal was anchored. */
  weight: number;
  txHash: `0x${string}`;
}

export async function propose({ requests }: Session, scope: string, payload: object): Promise<Proposed> {
  if (Buffer.byteLength(scope) > limits.scopeBytes || !scope.isWellFormed()) {
    throw new SaihmError("unknown_scope", `a scope's name is text of at most ${limits.scopeBytes} bytes`);
  }
  const terms = { scope, payload: payloadText(payload) };
  proposalEffect(terms.scope, terms.payload);
  const written = await requests.write({
    intent: ["PROPOSE", terms],
    prepare: () => ({ operation: "PROPOSE" as const, terms }),
  });
  return { propId: written.envelope.subjectId as PropId, ...anchorOf(written) };
}

export async function vote({ requests }: Session, propId: PropId, choice: VoteChoice): Promise<Voted> {
  const written = await requests.write({
    intent: ["VOTE", propId, choice],
    prepare: () => ({ operation: "VOTE" as const, subjectId: propId, terms: { choice } }),
  });
  const { receiptId, txHash } = anchorOf(written);
  if (written.weight === undefined)
    throw new SaihmError("operator_misbehaved", "the operator did not say what the vote weighs");
  return { voteReceipt: receiptId, weight: written.weight, txHash };
}

export function parseVoteChoice(input: string): VoteChoice {
  const choice = voteChoices.find((name) => name === input.trim().toUpperCase());
  if (!choice) throw new SaihmError("invalid_argument", `vote must be ${voteChoices.join(", ")}`);
  return choice;
}

function payloadText(payload: object): string {
  let text: string;
  try {
    text = JSON.stringify(payload) ?? "";
  } catch (cause) {
    throw new SaihmError("invalid_payload", `payload must be JSON, nested at most ${limits.nesting} deep`, { cause });
  }
  checkLimit("payload", Buffer.byteLength(text), limits.payloadBytes, "bytes");
  return text;
}
