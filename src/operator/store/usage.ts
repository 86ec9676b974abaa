import { type AliasedRawBuilder, sql } from "kysely";
import { prepared } from "../../sql/prepared.ts";
import type { Tables, Tx } from "./tables.ts";

export type Usage = Omit<Tables["usage"], "hour">;

const secondsPerHour = 3600;

const addToHour = prepared((tx: Tx, row: Tables["usage"]) =>
  tx
    .insertInto("usage")
    .values(row)
    .onConflict((conflict) =>
      conflict.column("hour").doUpdateSet({
        calls: sql`usage.calls + excluded.calls`,
        timely: sql`usage.timely + excluded.timely`,
        gas: sql`usage.gas + excluded.gas`,
      }),
    ),
);

/** Adds to the totals of the hour that holds `time`. */
export async function addUsage(tx: Tx, time: number, usage: Partial<Usage>): Promise<void> {
  await addToHour(tx, { hour: Math.floor(time / secondsPerHour), calls: 0, timely: 0, gas: 0, ...usage });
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
