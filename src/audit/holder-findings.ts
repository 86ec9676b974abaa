import type { ReceiptRecord } from "../protocol/receipt.ts";
import type { Finding } from "./findings.ts";

/** Where a holder's own log and the chain disagree, as `Holder.integrity()` gives it. */
export interface HolderAccount {
  /** Anchored in the holder's name, with no request of the holder's behind them. */
  foreign: (ReceiptRecord & { ordinal: number })[];
  /** Acknowledged by the operator, and not on the chain. */
  missing: ReceiptRecord[];
}

export function holderFindings({ foreign, missing }: HolderAccount): Finding[] {
  const finding = ({ receiptId, operation, subjectId }: ReceiptRecord, problem: string): Finding => ({
    source: "holder",
    subject: `receipt ${receiptId}`,
    message: `this ${operation} on ${subjectId} ${problem}`,
  });
  return [
    ...foreign.map((receipt) =>
      finding(receipt, `is not yours, but is anchored in your name at ordinal ${receipt.ordinal}`),
    ),
    ...missing.map((receipt) => finding(receipt, "was acknowledged by the operator, but is not on the chain")),
  ];
}
