import { sql } from "kysely";
import type { CellId, HolderId } from "../../protocol/ids.ts";
import type { Tx } from "./tables.ts";

/**
 * Reserves `count` positions, and gives the first. Writes take turns, so positions rise in the order of commits.
 * They also keep up with the clock, in microseconds: after a restore, new ones still lie past every holder's cursor.
 */
export async function reservePositions(tx: Tx, count = 1): Promise<number> {
  const now = sql<number>`cast(${Date.now() * 1000} as bigint)`;
  const { position } = await tx
    .updateTable("operator")
    .set({ position: sql`case when position > ${now} then position else ${now} end + ${sql.lit(count)}` })
    .returning("position")
    .executeTakeFirstOrThrow();
  return position - count + 1;
}

/** Puts a cell at the end of these readers' feeds, so that their next recall looks at it again. */
export async function announce(tx: Tx, cellId: CellId, readers: HolderId[], position: number): Promise<void> {
  await tx
    .insertInto("feed")
    .values([...new Set(readers)].map((reader_id) => ({ cell_id: cellId, reader_id, position })))
    .onConflict((conflict) => conflict.columns(["cell_id", "reader_id"]).doUpdateSet({ position }))
    .execute();
}
