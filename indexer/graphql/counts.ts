// A holder's running counts at a point in history. Each is one step down an index, however many receipts there are.
import { db } from "ponder:api";
import { and, desc, eq, lte, sql } from "ponder";
import type { Hex } from "viem";
import { batches, receipts } from "../ponder.schema.ts";
import type { Sql } from "./list.ts";

export interface Counts {
  /** The last receipt, of any holder, at that point. */
  ordinal: number;
  receiptCount: number;
  replays: number;
  remembered: number;
  forgotten: number;
}

/** The counts at each of these block times. */
export function countsAt<const Times extends number[]>(
  holderId: Hex,
  times: Times,
): Promise<{ [Index in keyof Times]: Counts }> {
  const lastOrdinal = db
    .select({ ordinal: batches.lastOrdinal })
    .from(batches)
    .where(lte(batches.anchoredAt, sql`time`))
    .orderBy(desc(batches.anchoredAt), desc(batches.sequence))
    .limit(1);
  const points = sql`
    select place, coalesce(${lastOrdinal}, 0) as through
    from unnest(${`{${times}}`}::text::int8[]) with ordinality as times (time, place)`;
  return countsFor(holderId, points) as Promise<{ [Index in keyof Times]: Counts }>;
}

export async function countsThrough(holderId: Hex, ordinal: number): Promise<Counts> {
  const [counts] = await countsFor(holderId, sql`select 1 as place, ${ordinal}::int8 as through`);
  return counts as Counts;
}

async function countsFor(holderId: Hex, points: Sql): Promise<Counts[]> {
  const latest = db
    .select()
    .from(receipts)
    .where(and(eq(receipts.holderId, holderId), lte(receipts.ordinal, sql`through`)))
    .orderBy(desc(receipts.ordinal))
    .limit(1);
  const { rows } = await db.execute(sql`
    with points as materialized (${points})
    select through, receipt_count, replays, remembered, forgotten
    from points left join lateral ${latest} as latest on true
    order by place`);
  // Number(null) is 0, which is right for a holder that had no receipt yet.
  return rows.map((row) => ({
    ordinal: Number(row.through),
    receiptCount: Number(row.receipt_count),
    replays: Number(row.replays),
    remembered: Number(row.remembered),
    forgotten: Number(row.forgotten),
  }));
}
