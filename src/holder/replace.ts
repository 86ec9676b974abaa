// Replacing a cell takes three steps: store the new one, carry the old one's shares over, erase the old one.
// A journal row is durable before the first, and each step may run twice, so any process can finish the job.
import { sha256, utf8 } from "../protocol/bytes.ts";
import { requestNonceLength } from "../protocol/envelope.ts";
import { hasCode } from "../protocol/errors.ts";
import { type CellId, idBytes } from "../protocol/ids.ts";
import { limits } from "../protocol/limits.ts";
import type { Plaintext } from "../protocol/memory.ts";
import { contractIdOf } from "../protocol/sharing.ts";
import { nowSeconds } from "../protocol/time.ts";
import { type VerifiedShare, verifyShares } from "./entries.ts";
import { erase } from "./forget.ts";
import { type Remembered, type StoreOptions, storeMemory } from "./remember.ts";
import { rpcUrlOf } from "./rpc-url.ts";
import type { Session } from "./session.ts";
import { checkOwnCell, revokeShare, share } from "./share.ts";
import { hasAsked } from "./store/event-log.ts";
import {
  advanceReplacement,
  beginReplacement,
  noteCarried,
  type Replacement,
  replacementBy,
  unfinishedReplacements,
} from "./store/journal.ts";

export interface ReplaceOptions extends Pick<StoreOptions, "custody" | "patience"> {
  /** The new cell only repeats the old one, so it must not outlive a forget that comes between. */
  isCopy?: boolean;
}

/** The old cells that this process is replacing right now. */
const underWay = new Set<CellId>();

export async function replace(
  session: Session,
  oldId: CellId,
  plaintext: Plaintext,
  options: ReplaceOptions = {},
): Promise<Remembered> {
  underWay.add(oldId);
  try {
    await session.sync.run();
    const stored =
      (await earlierAttempt(session, oldId, plaintext)) ?? (await storeSuccessor(session, oldId, plaintext, options));
    const row = await replacementBy(session.store.db.read, stored.cellId);
    if (row) await finish(session, row, options.patience);
    return stored;
  } finally {
    underWay.delete(oldId);
  }
}

/** Finishes what an interruption left, and says whether there was any. The cache must be fresh. */
export async function resumeReplacements(session: Session): Promise<boolean> {
  const { db, cache } = session.store;
  let resumed = false;
  for (const row of await unfinishedReplacements(db.read)) {
    if (underWay.has(row.old_cell_id)) continue;
    const state = await cache.stateOf(db.read, row.new_cell_id);
    // A holder who forgets the new text does not want the old one back.
    const forgotten = state === "erased" && (await hasAsked(db.read, "FORGET", row.new_cell_id));
    const tooLateToLand = state === undefined && nowSeconds() > row.started_at + 3 * limits.clockSkew;
    if (state === "stored" || forgotten) {
      await finish(session, forgotten ? { ...row, stage: "erasing" } : row);
      resumed = true;
    } else if (state === "erased" || tooLateToLand) {
      await db.write((tx) => advanceReplacement(tx, row.new_cell_id, "done"));
    }
  }
  return resumed;
}

/** The result of the same call, if it was made before and got as far as storing the new cell. */
async function earlierAttempt(
  { store, memories }: Session,
  oldId: CellId,
  wanted: Plaintext,
): Promise<Remembered | undefined> {
  const attempts = await store.db.read
    .selectFrom("replacements")
    .innerJoin("events", "subject_id", "new_cell_id")
    .select(["new_cell_id as cellId", "receipt_id as receiptId", "tx_hash as txHash"])
    .where((where) => where.and({ old_cell_id: oldId, operation: "REMEMBER" }))
    .where("tx_hash", "is not", null)
    .execute();
  const same = attempts.find(({ cellId }) => {
    const memory = memories.open.get(cellId);
    return memory?.content === wanted.content && JSON.stringify(memory.tags) === JSON.stringify(wanted.tags);
  });
  return same && { ...same, txHash: same.txHash as `0x${string}`, anchored: true };
}

async function storeSuccessor(
  session: Session,
  oldId: CellId,
  plaintext: Plaintext,
  { custody, patience, isCopy = false }: ReplaceOptions,
): Promise<Remembered> {
  await checkOwnCell(session, oldId);
  const { open, problems } = session.memories;
  const wasOnDevice = open.get(oldId)?.custody === "device" || problems.get(oldId)?.code === "key_elsewhere";
  return storeMemory(session, plaintext, {
    // A process with weaker settings must not hand the operator a key that it never had.
    custody: wasOnDevice ? "device" : custody,
    patience,
    purpose: `replaces ${oldId}`,
    before: (tx, cellId) => beginReplacement(tx, oldId, cellId, isCopy),
  });
}

async function finish(session: Session, row: Replacement, patience?: number): Promise<void> {
  const { db } = session.store;
  const { old_cell_id: oldId, new_cell_id: newId } = row;
  const eraseOnce = (id: CellId): Promise<unknown> => erase(session, id, patience).catch(unless("already_erased"));
  if (row.stage === "done") return;
  if (row.stage === "storing") {
    const { entries, reader } = await session.sync.fetch([oldId]);
    const [old] = entries;
    const notByUs = old?.state === "erased" && (await replacementBy(db.read, newId))?.stage === "storing";
    if (notByUs && row.is_copy) await eraseOnce(newId);
    for (const terms of verifyShares(old?.shares ?? [], oldId, session.identity.publicKey, reader)) {
      await carryOver(session, terms, newId);
    }
    await db.write((tx) => advanceReplacement(tx, newId, "erasing"));
  }
  await eraseOnce(oldId);
  await db.write((tx) => advanceReplacement(tx, newId, "done"));
}

async function carryOver(session: Session, old: VerifiedShare, cellId: CellId): Promise<void> {
  const { db } = session.store;
  const revokedHere = (): Promise<boolean> => hasAsked(db.read, "REVOKE_SHARE", old.contractId);
  // An operator that hid a revocation would hand the new text to a grantee who was sent away.
  if (await revokedHere()) return;
  if (rpcUrlOf(session) && (await (await import("./chain-facts.ts")).isRevokedOnChain(session, old.contractId))) return;

  const terms = { ...old, cellId };
  const nonce = sha256(utf8("SAIHM-CARRY-v1"), idBytes(old.contractId), idBytes(cellId)).subarray(
    0,
    requestNonceLength,
  );
  const contractId = contractIdOf(session.identity.holderId, nonce, terms);
  await db.write((tx) => noteCarried(tx, old.contractId, contractId));
  // The contract exists already if this step ran before, and an expiry may have passed since it was read.
  await share(session, terms, nonce).catch(unless("already_stored", "invalid_expiry"));
  // A revocation that came meanwhile found no successor to end.
  if (await revokedHere())
    await revokeShare(session, contractId).catch(unless("already_revoked", "contract_not_found"));
}

function unless(...harmless: string[]): (error: unknown) => void {
  return (error) => {
    if (!hasCode(error, ...harmless)) throw error;
  };
}
