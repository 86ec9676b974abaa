// Work on all of a holder's cells at once. Each of these can be interrupted, and run again to finish.
import { sha256, toHex, utf8 } from "../protocol/bytes.ts";
import { hasCode } from "../protocol/errors.ts";
import { checkContent, normalizeTags, type Plaintext } from "../protocol/memory.ts";
import { forEachConcurrently } from "../system/concurrency.ts";
import type { Memory } from "./memories.ts";
import { nextWrittenAt, storeMemory } from "./remember.ts";
import { replace, resumeReplacements } from "./replace.ts";
import type { Session } from "./session.ts";
import type { Problem } from "./store/cache.ts";
import type { Row } from "./transfer/row.ts";

export interface BulkOptions {
  onProgress?: ((done: number, total: number) => void) | undefined;
}

/** Enough requests in flight to fill the operator's batches while earlier ones wait for their block. */
const width = 64;
/** Bulk work would rather wait out a rate limit than fail, but a request goes stale after five minutes. */
const patience = 240;

/** Stores the rows that the holder does not have yet. A row is the same as a memory when text and tags are. */
export async function importRows(
  session: Session,
  rows: Row[],
  { onProgress }: BulkOptions = {},
): Promise<{ imported: number; skipped: number }> {
  const checked = rows.map((row) => {
    checkContent(row.content);
    return { ...row, tags: normalizeTags(row.tags) };
  });
  await session.sync.run();
  const unlocked = await adoptDeviceKeys(session, checked);

  const known = new Set(ownMemories(session).map(fingerprint));
  const fresh: (Row & Plaintext)[] = [];
  for (const row of checked) {
    if (known.has(fingerprint(row)) || (await isErased(session, row))) continue;
    known.add(fingerprint(row));
    fresh.push({ ...row, writtenAt: row.writtenAt ?? nextWrittenAt() });
  }

  await eachWithProgress(fresh, onProgress, (row) => {
    const wanted = row.custody === "device" ? "device" : session.settings.custody;
    // A `derived` cell has no room for tags, and an import must lose nothing.
    const custody = wanted === "derived" && row.tags.length > 0 ? "operator" : wanted;
    return storeMemory(session, row, { custody, patience });
  });
  await session.sync.run();
  return { imported: fresh.length + unlocked, skipped: rows.length - fresh.length - unlocked };
}

/** The holder's own memories, oldest first, with the keys that exist on this device alone. */
export async function exportRows(session: Session): Promise<{ rows: Row[]; problems: Problem[] }> {
  const { memories, store, sync } = session;
  await sync.run();
  const rows: Row[] = [];
  for (const { content, tags, writtenAt, cellId, custody } of ownMemories(session)) {
    const erasureKey = custody === "device" ? await store.secrets.get(store.db.read, cellId, "device") : undefined;
    rows.push({ content, tags, writtenAt, cellId, custody, ...(erasureKey && { erasureKey }) });
  }
  return { rows, problems: [...memories.problems.values()] };
}

export interface Rekeyed {
  kekVersion: number;
  rekeyed: number;
  /** Cells that this device cannot read, and so cannot move. */
  problems: Problem[];
}

/** Replaces each cell under an older KEK version with a copy under the current one, shares included. */
export async function rekey(session: Session, { onProgress }: BulkOptions = {}): Promise<Rekeyed> {
  const { memories, sync } = session;
  await sync.run();
  await resumeReplacements(session);
  const { kek } = await sync.run();
  const outdated = ownMemories(session).filter(({ kekVersion }) => kekVersion < kek.current);
  let rekeyed = 0;
  await eachWithProgress(outdated, onProgress, async (memory) => {
    try {
      await replace(session, memory.cellId, memory, { custody: memory.custody, isCopy: true, patience });
      rekeyed++;
    } catch (error) {
      if (!hasCode(error, "already_erased")) throw error;
    }
  });
  await sync.run();
  return { kekVersion: kek.current, rekeyed, problems: [...memories.problems.values()] };
}

function ownMemories({ identity, memories }: Session): Memory[] {
  const own = [...memories.open.values()].filter(({ holderId }) => holderId === identity.holderId);
  return own.sort((a, b) => a.writtenAt - b.writtenAt);
}

function fingerprint({ content, tags }: Pick<Row, "content" | "tags">): string {
  return toHex(sha256(utf8(JSON.stringify([content, tags.toSorted()]))));
}

/** An export from before a forget still has the text, and must not bring it back. */
async function isErased({ store }: Session, { cellId }: Row): Promise<boolean> {
  return cellId !== undefined && (await store.cache.stateOf(store.db.read, cellId)) === "erased";
}

/** Takes the keys of `device` cells that another device wrote, and counts the cells that then open. */
async function adoptDeviceKeys({ memories, store, sync }: Session, rows: Row[]): Promise<number> {
  const keyed = rows.flatMap(({ cellId, erasureKey }) =>
    cellId && erasureKey && memories.problems.has(cellId) ? [{ cellId, erasureKey }] : [],
  );
  if (keyed.length === 0) return 0;
  await store.db.write(async (tx) => {
    for (const { cellId, erasureKey } of keyed) {
      const erased = (await store.cache.stateOf(tx, cellId)) === "erased";
      if (!erased && !(await store.secrets.get(tx, cellId, "device")))
        await store.secrets.put(tx, cellId, "device", erasureKey);
    }
  });
  await sync.refetch(keyed.map(({ cellId }) => cellId));
  await memories.catchUp();
  return keyed.filter(({ cellId }) => memories.open.has(cellId)).length;
}

function eachWithProgress<T>(
  items: T[],
  onProgress: BulkOptions["onProgress"],
  work: (item: T) => Promise<unknown>,
): Promise<void> {
  let done = 0;
  return forEachConcurrently(items, width, async (item) => {
    await work(item);
    onProgress?.(++done, items.length);
  });
}
