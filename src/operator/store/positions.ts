import { sql } from "kysely";
import type { CellId, HolderId } from "../../protocol/ids.ts";
import { prepared } from "../../sql/prepared.ts";
import type { Tables, Tx } from "./tables.ts";

const advance = prepared((tx: Tx, { now, count }: { now: number; count: number }) => {
  const clock = sql<number>`cast(${now} as bigint)`;
  const position = sql<number>`case when position > ${clock} then position else ${clock} end + cast(${count} as bigint)`;
  return tx.updateTable("operator").set({ position }).returning("position");
});

const putInFeed = prepared((tx: Tx, row: Tables["feed"]) =>
  tx
    .insertInto("feed")
    .values(row)
    .onConflict((conflict) => conflict.columns(["cell_id", "reader_id"]).doUpdateSet({ position: row.position })),
);

/**
 * Reserves `count` positions, and gives the first. Writes take turns, so positions rise in the order of commits.
 * They also keep up with the clock, in microseconds: after a restore, new ones still lie past every holder's cursor.
 */
export async function reservePositions(tx: Tx, count = 1): Promise<number> {
  const [last] = (await advance(tx, { now: Date.now() * 1000, count })).rows;
  if (!last) throw new RangeError("the tables are bound to no deployment");
  return last.position - count + 1;
}

/** Puts a cell at the end of these readers' feeds, so that their next recall looks at it again. */
export async function announce(tx: Tx, cellId: CellId, readers: HolderId[], position: number): Promise<void> {
  for (const reader_id of readers) await putInFeed(tx, { cell_id: cellId, reader_id, position });
}
