import { maxCellBytes } from "../protocol/cell.ts";
import type { CellId, HolderId } from "../protocol/ids.ts";
import { type Entry, type Page, pageLength, type RecallBody, type ServedShare } from "../protocol/messages.ts";
import { isExpired } from "../protocol/sharing.ts";
import { prepared } from "../sql/prepared.ts";
import { forEachConcurrently } from "../system/concurrency.ts";
import type { Context } from "./context.ts";
import type { Tables, Tx } from "./store/tables.ts";

/** A page ends with the entry that takes it past this size. */
const pageBytes = 4 * 1024 * 1024;

type Moment = Pick<Page, "now" | "kek">;
type CellRow = Tables["cells"];
type KeyRow = Tables["wrapped_keys"];

interface Question extends Moment {
  readerId: HolderId;
  /** Whether a holder gets its own cells' shares. */
  withOwnShares: boolean;
}

const changes = prepared((tx: Tx, { readerId, cursor }: { readerId: HolderId; cursor: number }) =>
  tx
    .selectFrom("feed")
    .select(["cell_id", "position"])
    .where("reader_id", "=", readerId)
    .where("position", ">", cursor)
    .orderBy("position")
    .limit(pageLength + 1),
);

/** What has changed for a reader since its cursor, or how the cells that it names stand. Each is judged as of now. */
export async function recall(context: Context, readerId: HolderId, body: RecallBody, moment: Moment): Promise<Page> {
  const wanted =
    body.cellIds?.map((cell_id) => ({ cell_id, position: body.cursor })) ??
    (await changes(context.db.read, { readerId, cursor: body.cursor })).rows;
  const question = { ...moment, readerId, withOwnShares: body.cellIds !== undefined };
  const entries = await entriesFor(
    context,
    wanted.slice(0, pageLength).map(({ cell_id }) => cell_id),
    question,
  );
  return {
    ...moment,
    entries,
    cursor: wanted[entries.length - 1]?.position ?? body.cursor,
    more: entries.length < wanted.length,
  };
}

/** Entries for as many of the cells, in order, as fit a page. */
async function entriesFor(context: Context, cellIds: CellId[], question: Question): Promise<Entry[]> {
  if (cellIds.length === 0) return [];
  const { read } = context.db;
  // Keys are read first. A forget that comes between then shows as an erased cell, never as one without its key.
  const keys = read.selectFrom("wrapped_keys").selectAll().where("cell_id", "in", cellIds);
  const keysOf = groupByCell(await keys.where("reader_id", "=", question.readerId).where("live", "=", 1).execute());
  const cellsOf = groupByCell(await read.selectFrom("cells").selectAll().where("cell_id", "in", cellIds).execute());

  const entries: Entry[] = [];
  const toFetch: [Entry, CellRow][] = [];
  let bytes = 0;
  for (const cellId of cellIds) {
    const [cell] = cellsOf.get(cellId) ?? [];
    const entry: Entry = cell
      ? await entryFor(context, cell, keysOf.get(cellId) ?? [], question)
      : { cellId, state: "unknown" };
    entries.push(entry);
    if (cell && entry.state === "stored") toFetch.push([entry, cell]);
    bytes += (entry.state === "stored" ? (cell?.size ?? 0) : 0) + sizeOf(entry.shares ?? []);
    if (bytes > pageBytes) break;
  }
  await fetchCells(context, toFetch);
  return entries;
}

async function entryFor(context: Context, cell: CellRow, keys: KeyRow[], question: Question): Promise<Entry> {
  const { cell_id: cellId } = cell;
  if (cell.state === "erased") return { cellId, state: "erased" };

  const own = cell.holder_id === question.readerId;
  const shares =
    own && !question.withOwnShares
      ? undefined
      : await activeShares(context, cellId, own ? undefined : keys, question.now);
  if (!own && !shares?.length) return { cellId, state: "withdrawn" };
  const publicKey = own ? undefined : await context.directory.publicKey(cell.holder_id);
  if (question.kek.revoked.includes(cell.kek_version)) return { cellId, state: "kek_revoked", publicKey };
  if (cell.state === "absent") return { cellId, state: "unavailable", publicKey };
  return { cellId, state: "stored", shares, publicKey, wrappedKey: own ? keys[0]?.wrapped : undefined };
}

/** A cell's anchored, unrevoked and unexpired shares: all of them, or those that gave a grantee these keys. */
async function activeShares(
  { db }: Context,
  cellId: CellId,
  keys: KeyRow[] | undefined,
  now: number,
): Promise<ServedShare[]> {
  if (keys?.length === 0) return [];
  const rows = await db.read
    .selectFrom("shares")
    .innerJoin("requests", "requests.receipt_id", "shares.receipt_id")
    .select(["contract_id", "expires_at", "envelope", "signature"])
    .where("cell_id", "=", cellId)
    .where("state", "=", "active")
    .where(({ exists, selectFrom }) =>
      exists(selectFrom("receipts").select("ordinal").whereRef("receipts.receipt_id", "=", "shares.receipt_id")),
    )
    .execute();
  return rows.flatMap(({ contract_id, expires_at, envelope, signature }) => {
    const wrappedKey = keys?.find((key) => key.contract_id === contract_id)?.wrapped;
    return isExpired(expires_at, now) || (keys && !wrappedKey) ? [] : [{ envelope, signature, wrappedKey }];
  });
}

/** Fills in the cells' bytes. A tier that fails once is not tried again for this page, so a dead one costs one timeout. */
function fetchCells({ tiers, settings }: Context, wanted: [Entry, CellRow][]): Promise<void> {
  const down = new Set<string>();
  return forEachConcurrently(wanted, 16, async ([entry, cell]) => {
    try {
      entry.cell = down.has(cell.tier) ? undefined : await tiers.get(cell);
    } catch (error) {
      down.add(cell.tier);
      settings.log.warn({ err: error, tier: cell.tier }, "cannot read from a storage tier");
    }
    if (entry.cell && entry.cell.length <= maxCellBytes) return;
    Object.assign(entry, { state: "unavailable", cell: undefined, wrappedKey: undefined });
  });
}

function sizeOf(shares: ServedShare[]): number {
  return shares.reduce(
    (sum, share) => sum + share.envelope.length + share.signature.length + (share.wrappedKey?.length ?? 0),
    0,
  );
}

function groupByCell<Row extends { cell_id: CellId }>(rows: Row[]): Map<CellId, Row[]> {
  const groups = new Map<CellId, Row[]>();
  for (const row of rows) groups.set(row.cell_id, [...(groups.get(row.cell_id) ?? []), row]);
  return groups;
}
