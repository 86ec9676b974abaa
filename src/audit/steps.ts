import type { AnchoredReceipt, ChainEvent } from "../chain/events.ts";

/** A receipt, with the events that say what a record has no room for. */
export interface Entry {
  receipt: AnchoredReceipt;
  published?: ChainEvent<"EnvelopePublished">;
  terms?: ChainEvent<"ShareCreated" | "ProposalCreated" | "VoteCast">;
}

export type Batch = ChainEvent<"BatchAnchored"> & { entries: Entry[] };

export type Step = Batch | ChainEvent<"ProposalExecuted" | "KekRotated" | "KekRevoked" | "AttestationPosted">;

/**
 * Sorts the events of whole blocks into what was asked of the contracts. Events that only tell what a contract made of
 * it, such as a blacklisting or a new balance, are dropped: the audit works those out for itself.
 */
export function stepsOf(events: ChainEvent[]): Step[] {
  const steps: Step[] = [];
  let entries: Entry[] = [];
  for (const event of events) {
    const entry = entries.at(-1);
    switch (event.type) {
      case "BatchAnchored":
        entries = [];
        steps.push({ ...event, entries });
        break;
      case "ReceiptAnchored":
        entries.push({ receipt: event });
        break;
      case "EnvelopePublished":
        if (entry?.receipt.receiptId === event.receiptId) entry.published = event;
        break;
      case "ShareCreated":
      case "ProposalCreated":
      case "VoteCast":
        if (entry?.receipt.receiptId === event.receiptId) entry.terms = event;
        break;
      case "ProposalExecuted":
      case "KekRotated":
      case "KekRevoked":
      case "AttestationPosted":
        steps.push(event);
    }
  }
  return steps;
}
