// Replacing a cell takes three steps: store the new one, carry the old one's shares over, erase the old one.
// A journal row is durable before the first, and each step may run twice, so any process can finish the job.
import { sha256, utf8 } from "../protocol/bytes.ts";
import { requestNonceLength } from "../protocol/envelope.ts";
import { hasCode } from "../protocol/errors.ts";
import { type CellId, idBytes } from "../protocol/ids.ts";
import { limits } from "../protocol/limits.ts";
import type { Plaintext } from "../protocol/memory.ts";
import { nowSeconds } from "../protocol/time.ts";
import { type VerifiedShare, verifyShares } from "./entries.ts";
import { forget } from "./forget.ts";
import { type Remembered, type StoreOptions, storeMemory } from "./remember.ts";
import { rpcUrlOf } from "./rpc-url.ts";
import type { Session } from "./session.ts";
import { checkOwnCell, share } from "./share.ts";
import type { Tables } from "./store/tables.ts";

type Replacement = Tables["replacements"];

export interface ReplaceOptions extends Pick<StoreOptions, "custody" | "tier" | "patience"> {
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
    const journal = session.store.db.read.selectFrom("replacements").selectAll();
    const row = await journal.where("new_cell_id", "=", stored.cellId).executeTakeFirst();
    if (row) await finish(session, row, options.patience);
    return stored;
  } finally {
    underWay.delete(oldId);
  }
}

/** Finishes what an interruption left, and says whether there was any. The cache must be fresh. */
export async function resumeReplacements(session: Session): Promise<boolean> {
  const { db, cache } = session.store;
  const open = await db.read
    .selectFrom("replacements")
    .selectAll()
    .where("stage", "in", ["storing", "erasing"])
    .execute();
  let resumed = false;
  for (const row of open.filter(({ old_cell_id }) => !underWay.has(old_cell_id))) {
    const state = await cache.stateOf(db.read, row.new_cell_id);
    const tooLateToLand = state === undefined && nowSeconds() > row.started_at + 3 * limits.clockSkew;
    if (state === "stored") await finish(session, row);
    else if (state === "erased" || tooLateToLand) await setStage(session, row, "done");
    resumed ||= state === "stored";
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
  options: ReplaceOptions,
): Promise<Remembered> {
  await checkOwnCell(session, oldId);
  return storeMemory(session, plaintext, {
    ...options,
    purpose: `replaces ${oldId}`,
    async before(tx, cellId): Promise<void> {
      const row = {
        new_cell_id: cellId,
        old_cell_id: oldId,
        is_copy: options.isCopy ? 1 : 0,
        started_at: nowSeconds(),
      };
      await tx
        .insertInto("replacements")
        .values({ ...row, stage: "storing" })
        .execute();
    },
  });
}

async function finish(session: Session, row: Replacement, patience?: number): Promise<void> {
  const { old_cell_id: oldId, new_cell_id: newId } = row;
  const erase = (cellId: CellId): Promise<unknown> => forget(session, cellId, patience).catch(unless("already_erased"));
  if (row.stage === "done") return;
  if (row.stage === "storing") {
    const { entries, reader } = await session.sync.fetch([oldId]);
    const [old] = entries;
    if (old?.state === "erased" && row.is_copy && (await stageOf(session, row)) === "storing") await erase(newId);
    for (const terms of verifyShares(old?.shares ?? [], oldId, session.identity.publicKey, reader)) {
      await carryOver(session, terms, newId);
    }
    await setStage(session, row, "erasing");
  }
  await erase(oldId);
  await setStage(session, row, "done");
}

async function carryOver(session: Session, old: VerifiedShare, cellId: CellId): Promise<void> {
  // An operator that hid a revocation would hand the new text to a grantee who was sent away.
  if (rpcUrlOf(session) && (await (await import("./chain-facts.ts")).isRevokedOnChain(session, old.contractId))) return;
  const nonce = sha256(utf8("SAIHM-CARRY-v1"), idBytes(old.contractId), idBytes(cellId)).subarray(
    0,
    requestNonceLength,
  );
  // The contract exists already if this step ran before, and an expiry may have passed since it was read.
  await share(session, { ...old, cellId }, nonce).catch(unless("already_stored", "invalid_expiry"));
}

async function stageOf({ store }: Session, { new_cell_id }: Replacement): Promise<Replacement["stage"]> {
  const journal = store.db.read.selectFrom("replacements").select("stage");
  return (await journal.where("new_cell_id", "=", new_cell_id).executeTakeFirstOrThrow()).stage;
}

async function setStage({ store }: Session, { new_cell_id }: Replacement, stage: Replacement["stage"]): Promise<void> {
  await store.db.write((tx) =>
    tx
      .updateTable("replacements")
      .set({ stage })
      .where("new_cell_id", "=", new_cell_id)
      .where("stage", "!=", "done")
      .execute(),
  );
}

function unless(...harmless: string[]): (error: unknown) => void {
  return (error) => {
    if (!hasCode(error, ...harmless)) throw error;
  };
}
