import { zeroHash } from "viem";
import { nextHead } from "../chain/batch.ts";
import type { AnchoredReceipt, ChainEvent } from "../chain/events.ts";
import { merkleRoot } from "../chain/merkle.ts";
import { readAttestation } from "./attestation.ts";
import { differences } from "./findings.ts";
import { accountOf, flag, type Ledger } from "./ledger.ts";
import { publicationProblem, termsProblem } from "./publication.ts";
import { earnVotes, execute, propose, vote } from "./replay-governance.ts";
import { forget, remember, revokeShare, share } from "./replay-memory.ts";
import { type Batch, type Entry, stepsOf } from "./steps.ts";

/** Moves the ledger on by the events of whole blocks, and notes in it whatever breaks a rule. */
export function replay(ledger: Ledger, events: ChainEvent[]): void {
  for (const step of stepsOf(events)) {
    if (step.type === "BatchAnchored") replayBatch(ledger, step);
    else if (step.type === "ProposalExecuted") execute(ledger, step.propId);
    else if (step.type === "KekRotated") ledger.kek.current = step.version;
    else if (step.type === "KekRevoked") ledger.kek.revoked.push(step.version);
    else noteAttestation(ledger, step);
  }
}

function replayBatch(ledger: Ledger, batch: Batch): void {
  const records = batch.entries.map((entry) => entry.receipt);
  const { batchCount: sequence, digest } = nextHead(ledger.head, records);
  const [first] = records;
  const root = first ? merkleRoot(records) : zeroHash;
  const rebuilt = { sequence, firstOrdinal: ledger.head.receiptCount + 1, count: records.length, root, digest };
  ledger.findings.push(...differences("history", `batch ${batch.sequence}`, rebuilt, batch));
  if (first) ledger.batches.set(batch.sequence, { root, anchoredAt: first.anchoredAt });
  // Going on from the batch's own figures keeps one gap in the logs from failing every later batch.
  ledger.head = {
    batchCount: batch.sequence,
    receiptCount: batch.firstOrdinal + batch.count - 1,
    digest: batch.digest,
  };

  for (const [index, entry] of batch.entries.entries()) {
    const { receipt } = entry;
    const place = { ordinal: batch.firstOrdinal + index, sequence: batch.sequence };
    if (records.length === batch.count)
      ledger.findings.push(...differences("history", nameOf(receipt), place, receipt));
    replayEntry(ledger, entry);
  }
}

function replayEntry(ledger: Ledger, entry: Entry): void {
  const { receipt } = entry;
  const account = accountOf(ledger, receipt.holderId);
  account.receiptCount++;
  const first = ledger.receipts.get(receipt.receiptId);
  if (first) flag(ledger, nameOf(receipt), `it is anchored twice, at ordinals ${first.ordinal} and ${receipt.ordinal}`);
  else ledger.receipts.set(receipt.receiptId, { ordinal: receipt.ordinal, account });

  const unsigned = signatureProblem(ledger, entry);
  for (const problem of [unsigned, carryOut(ledger, entry, unsigned === undefined)]) {
    if (!problem) continue;
    const { operation, subjectId, holderId } = receipt;
    flag(ledger, nameOf(receipt), `${problem} (${operation} on ${subjectId} for holder ${holderId})`);
  }
}

function signatureProblem(ledger: Ledger, { receipt, published, terms }: Entry): string | undefined {
  const required = receipt.operation === "PROPOSE" || receipt.operation === "VOTE";
  if (!published) return required ? "its signed request was not published" : undefined;
  ledger.published++;
  return (
    publicationProblem(ledger.deployment, receipt, published) ?? (terms && termsProblem(published.envelope, terms))
  );
}

/** Gives the rule that the receipt breaks, if any. Like the contracts, it acts on a receipt whose signature fails. */
function carryOut(ledger: Ledger, { receipt, terms }: Entry, signed: boolean): string | undefined {
  const noTerms = "no event gives its terms";
  switch (receipt.operation) {
    case "REMEMBER":
      earnVotes(ledger, receipt);
      return remember(ledger, receipt);
    case "FORGET":
      return forget(ledger, receipt);
    case "SHARE":
      return terms?.type === "ShareCreated" ? share(ledger, receipt, terms) : noTerms;
    case "REVOKE_SHARE":
      return revokeShare(ledger, receipt);
    case "PROPOSE":
      return terms?.type === "ProposalCreated" ? propose(ledger, receipt, terms, signed) : noTerms;
    case "VOTE":
      return terms?.type === "VoteCast" ? vote(ledger, receipt, terms.choice, signed) : noTerms;
    default:
      return undefined;
  }
}

/** Anyone can post anything, and a holder can lie. So an attestation is counted, and never fails an audit. */
function noteAttestation(ledger: Ledger, posted: ChainEvent<"AttestationPosted">): void {
  const { holderId, disowned } = readAttestation(ledger.deployment, posted, ledger.head.receiptCount);
  const account = ledger.accounts.get(holderId);
  for (const receiptId of disowned) {
    if (account && ledger.receipts.get(receiptId)?.account === account) ledger.disowned.add(receiptId);
  }
}

function nameOf({ receiptId }: AnchoredReceipt): string {
  return `receipt ${receiptId}`;
}
