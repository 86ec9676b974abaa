import { type AliasedRawBuilder, sql } from "kysely";
import type { Tables, Tx } from "./tables.ts";

export type Usage = Omit<Tables["usage"], "hour">;

const secondsPerHour = 3600;

/** Adds to the totals of the hour that holds `time`. */
export async function addUsage(
  tx: Tx,
  time: number,
  { calls = 0, timely = 0, gas = 0 }: Partial<Usage>,
): Promise<void> {
  await tx
    .insertInto("usage")
    .values({ hour: Math.floor(time / secondsPerHour), calls, timely, gas })
    .onConflict((conflict) =>
      conflict.column("hour").doUpdateSet({
        calls: sql`usage.calls + excluded.calls`,
        timely: sql`usage.timely + excluded.timely`,
        gas: sql`usage.gas + excluded.gas`,
      }),
    )
    .execute();
}

/** The totals from the hour that holds `time` onward. */
export function usageSince(tx: Tx, time: number): Promise<Usage> {
  const total = <Column extends keyof Usage>(column: Column): AliasedRawBuilder<number, Column> =>
    sql<number>`coalesce(sum(${sql.ref(column)}), 0)`.as(column);
  return tx
    .selectFrom("usage")
    .select([total("calls"), total("timely"), total("gas")])
    .where("hour", ">=", Math.floor(time / secondsPerHour))
    .executeTakeFirstOrThrow();
}
