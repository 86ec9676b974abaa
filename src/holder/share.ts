import { SaihmError } from "../protocol/errors.ts";
import { type CellId, type ContractId, type ReceiptId, type RevocationId, revocationIdOf } from "../protocol/ids.ts";
import { shareBodyFormat } from "../protocol/messages.ts";
import type { CellKeys } from "../protocol/secret/cell-cipher.ts";
import { wrapForGrantee } from "../protocol/secret/key-wrap.ts";
import { requestNonce } from "../protocol/secret/request.ts";
import { checkShareTerms, contractIdOf, longestTemporaryShare, type ShareTerms } from "../protocol/sharing.ts";
import { endLineage } from "./lineage.ts";
import { anchorOf, type Prepared } from "./requests.ts";
import type { Session } from "./session.ts";
import { carriedFrom } from "./store/journal.ts";

export interface Shared {
  contractId: ContractId;
  /** 0 for a share with no time bound. */
  expiresAt: number;
  receiptId: ReceiptId;
  txHash: `0x${string}`;
}

export interface Revoked {
  revocationId: RevocationId;
  receiptId: ReceiptId;
  txHash: `0x${string}`;
}

/** Without an expiry, a TEMPORARY share lasts as long as the draft allows and the others have no bound. */
export type WantedShare = Omit<ShareTerms, "expiresAt"> & { expiresAt?: number | undefined };

/** Shares a cell. `nonce` fixes the contract's id, for a caller that must not make the same contract twice. */
export async function share(session: Session, wanted: WantedShare, nonce?: Uint8Array): Promise<Shared> {
  const written = await session.requests.write({
    intent: ["SHARE", wanted.cellId, wanted.mode, wanted.granteeIds, wanted.expiresAt, nonce],
    prepare: () => prepare(session, wanted, nonce ?? requestNonce()),
  });
  const { subjectId, terms } = written.envelope;
  return { contractId: subjectId as ContractId, expiresAt: terms.expiresAt, ...anchorOf(written) };
}

/** Revokes a contract, and any that a replacement or rekey in this home has made to carry it on. */
export function revokeShare(session: Session, contractId: ContractId): Promise<Revoked> {
  return endLineage(contractId, {
    end: (id) => revokeContract(session, id),
    successorsOf: (id) => carriedFrom(session.store.db.read, id),
    gone: ["already_revoked", "contract_not_found"],
  });
}

async function revokeContract({ requests }: Session, contractId: ContractId): Promise<Revoked> {
  const written = await requests.write({
    intent: ["REVOKE_SHARE", contractId],
    prepare: () => ({ operation: "REVOKE_SHARE" as const, subjectId: contractId, terms: {} }),
  });
  return { revocationId: revocationIdOf(contractId, written.receiptId), ...anchorOf(written) };
}

/** Throws the draft's error unless the cell is this holder's own and not erased. The cache must be fresh. */
export async function checkOwnCell({ identity, memories, sync }: Session, cellId: CellId): Promise<void> {
  if (memories.open.get(cellId)?.holderId === identity.holderId) return;
  const [entry] = (await sync.fetch([cellId])).entries;
  if (entry?.state === "erased") throw new SaihmError("already_erased", `cell ${cellId} has been erased`);
  if (entry?.state === "unknown") throw new SaihmError("cell_not_found", `the operator has no cell ${cellId}`);
  if (!entry || entry.state === "withdrawn" || entry.publicKey) {
    throw new SaihmError("not_holder", `cell ${cellId} belongs to another holder`);
  }
}

async function prepare(session: Session, wanted: WantedShare, nonce: Uint8Array): Promise<Prepared<"SHARE">> {
  const { identity, link, sync } = session;
  // Expiry goes by the later of wall and block time, so the contract is dated by that clock too.
  const { now } = await sync.run();
  const expiresAt = wanted.expiresAt ?? (wanted.mode === "TEMPORARY" ? now + longestTemporaryShare : 0);
  const terms = { cellId: wanted.cellId, mode: wanted.mode, granteeIds: wanted.granteeIds, expiresAt };
  checkShareTerms(terms, identity.holderId, now);

  const keys = await ownKeys(session, terms.cellId);
  const contractId = contractIdOf(identity.holderId, nonce, terms);
  const wrappedKeys: Uint8Array[] = [];
  for (const granteeId of terms.granteeIds) {
    const { kemPublicKey } = await link.keyRecordOf(granteeId);
    wrappedKeys.push(wrapForGrantee(kemPublicKey, { contractId, cellId: terms.cellId, granteeId }, keys));
  }
  const body = shareBodyFormat.encode(wrappedKeys);
  return { operation: "SHARE", terms, nonce, timestamp: now, body, keysOf: terms.cellId };
}

async function ownKeys(session: Session, cellId: CellId): Promise<CellKeys> {
  await checkOwnCell(session, cellId);
  const keys = await session.store.cache.keysOf(session.store.db.read, cellId);
  if (keys) return keys;
  const problem = session.memories.problems.get(cellId);
  throw new SaihmError(problem?.code ?? "cell_not_found", problem?.message ?? `cell ${cellId} has not arrived yet`);
}
