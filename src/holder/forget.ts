import { hasCode, SaihmError } from "../protocol/errors.ts";
import type { CellId, ReceiptId } from "../protocol/ids.ts";
import { type Tombstone, tombstoneOf } from "../protocol/receipt.ts";
import { endLineage } from "./lineage.ts";
import { anchorOf, isFinal } from "./requests.ts";
import type { Session } from "./session.ts";
import { copiesOf } from "./store/journal.ts";

export interface Forgotten {
  tombstone: Tombstone;
  receiptId: ReceiptId;
  txHash: `0x${string}`;
}

/** Erases a cell, and any copy of it that a rekey in this home has made. */
export function forget(session: Session, cellId: CellId): Promise<Forgotten> {
  return endLineage(cellId, {
    end: (id) => erase(session, id),
    successorsOf: (id) => copiesOf(session.store.db.read, id),
    gone: ["already_erased", "cell_not_found"],
  });
}

/** Has the operator erase one cell, and destroys this home's keys and copy of it. */
export async function erase({ requests, store, sync }: Session, cellId: CellId, patience?: number): Promise<Forgotten> {
  const destroyHere = (): Promise<void> => sync.record([{ state: "erased", cellId }]);
  // `device` custody does not rest on the operator, so the operator gets no chance to refuse this.
  const keyIsHere = (await store.secrets.get(store.db.read, cellId, "device")) !== undefined;
  if (keyIsHere) await destroyHere();
  try {
    const written = await requests.write({
      intent: ["FORGET", cellId],
      prepare: () => ({ operation: "FORGET" as const, subjectId: cellId, terms: {} }),
      patience,
    });
    await destroyHere();
    return { tombstone: tombstoneOf({ ...written.envelope, receiptId: written.receiptId }), ...anchorOf(written) };
  } catch (error) {
    // The operator destroys its keys when it accepts, without waiting for the chain. So should we.
    if (hasCode(error, "already_erased", "operator_chain_unavailable")) await sync.run().catch(() => {});
    if (!keyIsHere || !(error instanceof SaihmError) || isFinal(error)) throw error;
    const message = `${error.message}. This device has destroyed its key; forget cell ${cellId} again to end its shares and record the erasure`;
    throw new SaihmError(error.code, message, { cause: error, retryAfter: error.retryAfter });
  }
}
