import { messageOf } from "../protocol/errors.ts";
import type { CellId, ContractId, HolderId } from "../protocol/ids.ts";
import { type ReceiptRecord, tombstoneOf } from "../protocol/receipt.ts";
import { checkShareTerms, type ShareTerms } from "../protocol/sharing.ts";
import type { Ledger } from "./ledger.ts";

// Each function applies one receipt, and gives the rule that it breaks, if any.

/** A cellId does not name its holder, so a second REMEMBER would let another holder erase or share the cell. */
export function remember(ledger: Ledger, { subjectId, holderId }: ReceiptRecord): string | undefined {
  const first = ledger.cells.get(subjectId as CellId) ?? holderId;
  ledger.cells.set(subjectId as CellId, first);
  return first === holderId ? undefined : `the cell was already remembered by holder ${first}`;
}

/** The blacklist is every FORGET's cellId (draft, section 2.6). */
export function forget(ledger: Ledger, receipt: ReceiptRecord): string | undefined {
  const { holderId, receiptId } = receipt;
  const tombstone = tombstoneOf(receipt);
  const problem = cellProblem(ledger, tombstone.cellId, holderId);
  if (!ledger.blacklist.has(tombstone.cellId))
    ledger.blacklist.set(tombstone.cellId, { ...tombstone, holderId, receiptId });
  return problem;
}

export function share(ledger: Ledger, receipt: ReceiptRecord, terms: ShareTerms): string | undefined {
  const { holderId, subjectId, timestamp } = receipt;
  const { cellId, mode, granteeIds, expiresAt } = terms;
  if (ledger.shares.has(subjectId as ContractId)) return "the share already exists";
  ledger.shares.set(subjectId as ContractId, { holderId, cellId, mode, granteeIds, expiresAt, revoked: false });
  try {
    checkShareTerms(terms, holderId, timestamp);
  } catch (error) {
    return messageOf(error);
  }
  return cellProblem(ledger, cellId, holderId);
}

export function revokeShare(ledger: Ledger, { subjectId, holderId }: ReceiptRecord): string | undefined {
  const contract = ledger.shares.get(subjectId as ContractId);
  if (contract?.holderId !== holderId) return "the holder has no such share";
  if (contract.revoked) return "the share was already revoked";
  contract.revoked = true;
  return undefined;
}

function cellProblem(ledger: Ledger, cellId: CellId, holderId: HolderId): string | undefined {
  if (ledger.cells.get(cellId) !== holderId) return "the cell is not this holder's";
  return ledger.blacklist.has(cellId) ? "the cell was already erased" : undefined;
}
