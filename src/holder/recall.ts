import { SaihmError } from "../protocol/errors.ts";
import { type CellId, type ContractId, type HolderId, parseId } from "../protocol/ids.ts";
import type { Memories, Memory } from "./memories.ts";
import type { Problem } from "./store/cache.ts";

export const recallLimits = { usual: 20, most: 1000 } as const;

export interface RecallOptions {
  /** Words, or a question. It is matched on this machine and never sent. */
  query?: string | undefined;
  /** Only memories that have all of these. */
  tags?: string[] | undefined;
  /** Only this memory. */
  cellId?: string | undefined;
  limit?: number | undefined;
  /** The `nextCursor` of the page before, with the same query and tags. */
  cursor?: string | undefined;
  /** Says whether one more cell fits on the page. The first always does. */
  fits?: ((cell: RecalledCell) => boolean) | undefined;
}

export interface RecalledCell {
  cellId: CellId;
  holderId: HolderId;
  content: string;
  tags: string[];
  /** When it was first written. */
  timestamp: number;
  /** Present on a cell that another holder has shared. */
  contractId?: ContractId;
}

export interface Recalled {
  /** Best match first, or newest first without a query. */
  cells: RecalledCell[];
  /** How many match, on all pages. */
  total: number;
  nextCursor?: string;
  /** Cells that could not be read, and so were not searched. */
  problems: Problem[];
}

/** One page of the memories that match. */
export function recallFrom(memories: Memories, options: RecallOptions): Recalled {
  if (options.cellId !== undefined) return recallOne(memories, parseId(options.cellId, "cellId"));
  const { tags, limit = recallLimits.usual, fits = () => true } = options;
  if (!Number.isInteger(limit) || limit < 1 || limit > recallLimits.most) {
    throw new SaihmError("invalid_argument", `limit must be a whole number from 1 to ${recallLimits.most}`);
  }
  const query = options.query?.trim() || undefined;
  const offset = options.cursor === undefined ? 0 : offsetOf(options.cursor, memories, tags);
  const { cellIds, total } = memories.index.search({ query, tags, offset, limit });

  const page: Memory[] = [];
  for (const memory of cellIds.flatMap((cellId) => memories.open.get(cellId as CellId) ?? [])) {
    if (!fits(cellOf(memory)) && page.length > 0) break;
    page.push(memory);
  }
  const last = page.at(-1);
  const next = offset + page.length;
  const more = last &&
    next < total && { nextCursor: query ? `rank-${next}` : `before-${last.writtenAt}-${last.cellId}` };
  return { cells: page.map(cellOf), total, ...more, problems: [...memories.problems.values()] };
}

function recallOne({ open, problems }: Memories, cellId: CellId): Recalled {
  const [memory, problem] = [open.get(cellId), problems.get(cellId)];
  return { cells: memory ? [cellOf(memory)] : [], total: memory ? 1 : 0, problems: problem ? [problem] : [] };
}

function cellOf({ cellId, holderId, content, tags, writtenAt, contractId }: Memory): RecalledCell {
  return {
    cellId,
    holderId,
    content,
    tags: [...tags],
    timestamp: Math.floor(writtenAt / 1e6),
    ...(contractId && { contractId }),
  };
}

/** A listing resumes after a point in time, so writes and erasures between pages neither skip nor repeat a memory. */
function offsetOf(cursor: string, { index, open }: Memories, tags: string[] | undefined): number {
  const [, rank, time, lastId = ""] = /^(?:rank-(\d{1,9})|before-(\d{1,16})-([0-9a-f]{64}))$/.exec(cursor.trim()) ?? [];
  if (rank) return Number(rank);
  if (!time) throw new SaihmError("invalid_argument", "cursor must be the nextCursor of an earlier recall");

  let [low, high] = [0, index.search({ tags, offset: 0, limit: 1 }).total];
  while (low < high) {
    const middle = (low + high) >> 1;
    const [cellId = ""] = index.search({ tags, offset: middle, limit: 1 }).cellIds;
    const age = Number(time) - (open.get(cellId as CellId)?.writtenAt ?? 0);
    if (age > 0 || (age === 0 && cellId < lastId)) high = middle;
    else low = middle + 1;
  }
  return low;
}
