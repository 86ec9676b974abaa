// The anchor emits a receipt, then its request if that is published, then its effect. The three are neighbours in one
// transaction, which Ponder never splits, so each handler can leave here what the next one needs.
import type { Context } from "ponder:registry";
import type { Hex } from "viem";
import { type AppliedTerms, publicationProblem, termsProblem } from "../src/audit/publication.ts";
import { deploymentId } from "../src/chain/deployment.ts";
import type { StampedRecord } from "../src/chain/event-types.ts";
import type { Publication } from "../src/chain/terms.ts";
import { receipts } from "./ponder.schema.ts";
import { deployment } from "./settings.ts";

interface Current {
  record: StampedRecord;
  key: { receiptId: Hex; occurrence: string };
  envelope?: Uint8Array;
  problem?: string | undefined;
}

let current: Current | undefined;

export function beginReceipt(record: StampedRecord, key: Current["key"]): void {
  current = { record, key };
}

/** The receipt that an event names as its cause. */
export function currentReceipt(receiptId: Hex): Current {
  if (current?.key.receiptId !== receiptId)
    throw new Error(`an event of receipt ${receiptId} came without the receipt`);
  return current;
}

/** Verifies a receipt's published request. */
export async function judgePublication({ db }: Context, receiptId: Hex, publication: Publication): Promise<void> {
  const receipt = currentReceipt(receiptId);
  receipt.envelope = publication.envelope;
  receipt.problem = publicationProblem(deploymentId(deployment), receipt.record, publication);
  await db.update(receipts, receipt.key).set({ signatureValid: !receipt.problem });
}

/** Holds the terms that a contract acted on against the published request, and gives whatever is wrong with it. */
export async function judgeTerms({ db }: Context, receiptId: Hex, applied: AppliedTerms): Promise<string | undefined> {
  const { key, envelope, problem } = currentReceipt(receiptId);
  if (!envelope || problem) return problem;
  const mismatch = termsProblem(envelope, applied);
  if (mismatch) await db.update(receipts, key).set({ signatureValid: false });
  return mismatch;
}
