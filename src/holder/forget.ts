import { hasCode } from "../protocol/errors.ts";
import type { CellId, ReceiptId } from "../protocol/ids.ts";
import { type Tombstone, tombstoneOf } from "../protocol/receipt.ts";
import { anchorOf } from "./requests.ts";
import type { Session } from "./session.ts";

export interface Forgotten {
  tombstone: Tombstone;
  receiptId: ReceiptId;
  txHash: `0x${string}`;
}

/** Has the operator erase a cell, then destroys this home's keys and copy of it. */
export async function forget({ requests, sync }: Session, cellId: CellId, patience?: number): Promise<Forgotten> {
  try {
    const written = await requests.write({
      intent: ["FORGET", cellId],
      prepare: () => ({ operation: "FORGET" as const, subjectId: cellId, terms: {} }),
      patience,
    });
    await sync.record([{ state: "erased", cellId }]);
    return { tombstone: tombstoneOf({ ...written.envelope, receiptId: written.receiptId }), ...anchorOf(written) };
  } catch (error) {
    // The operator destroys its keys when it accepts, without waiting for the chain. So should we.
    if (hasCode(error, "already_erased", "operator_chain_unavailable")) await sync.run().catch(() => {});
    throw error;
  }
}
