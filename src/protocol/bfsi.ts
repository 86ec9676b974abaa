import type { ReceiptId } from "./ids.ts";
import { secondsPerDay } from "./time.ts";

/** The rolling window of bfsi and prs (draft, section 3.4). */
export const windowSeconds = 30 * secondsPerDay;

/** Below this, a holder has grounds to leave its operator. */
export const integrityThreshold = 0.99;

export interface Integrity {
  bfsi: number;
  /** Receipts anchored in the holder's name within the window. */
  R: number;
  /** Those of them that no request of the holder's accounts for. */
  M: number;
}

/**
 * The window that ends at `at` holds the receipts anchored after this time, up to and including `at`. It goes by
 * block time, since the operator could backdate the timestamp of a receipt that it made up.
 */
export function windowStart(at: number): number {
  return Math.max(0, at - windowSeconds);
}

export function inWindow(anchoredAt: number, at: number): boolean {
  return anchoredAt > windowStart(at) && anchoredAt <= at;
}

/** bfsi = 1 - M/R, and 1 where there is nothing to judge. One division gives the double nearest to that ratio. */
export function integrity(R: number, M: number): Integrity {
  return { bfsi: R === 0 ? 1 : (R - M) / R, R, M };
}

/**
 * The receipts that count in M, given all of a holder's receipts in chain order. A request accounts for one receipt,
 * so a replay of it counts however genuine the first was.
 */
export function unaccounted<Receipt extends { receiptId: ReceiptId }>(
  history: Iterable<Receipt>,
  attested: (receiptId: ReceiptId) => boolean,
): Receipt[] {
  const seen = new Set<ReceiptId>();
  const found: Receipt[] = [];
  for (const receipt of history) {
    if (seen.has(receipt.receiptId) || !attested(receipt.receiptId)) found.push(receipt);
    seen.add(receipt.receiptId);
  }
  return found;
}
