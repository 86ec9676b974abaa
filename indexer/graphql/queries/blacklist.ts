import { db } from "ponder:api";
import { inArray } from "ponder";
import type { Hex } from "viem";
import { erasures } from "../../ponder.schema.ts";
import { idIs, type List, type ListArguments, list, rowById } from "../list.ts";

type Erasure = typeof erasures.$inferSelect;

export function erasure({ cellId }: { cellId: string }): Promise<Erasure | undefined> {
  return rowById(erasures, erasures.cellId, cellId);
}

export async function isBlacklisted(args: { cellId: string }): Promise<boolean> {
  return (await erasure(args)) !== undefined;
}

export function blacklist(args: ListArguments<"holderId">): List<Erasure> {
  return list(erasures, erasures.ordinal, args, [idIs(erasures.holderId, args.holderId)]);
}

export async function erasedAmong(cellIds: Hex[]): Promise<Hex[]> {
  const rows = await db.select({ cellId: erasures.cellId }).from(erasures).where(inArray(erasures.cellId, cellIds));
  return rows.map(({ cellId }) => cellId);
}
