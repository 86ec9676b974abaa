import type { Context } from "ponder:registry";
import { parameters } from "./ponder.schema.ts";

/** Three contracts each own some of the governance parameters, which share one row. */
export async function setParameters({ db }: Context, changes: Partial<typeof parameters.$inferInsert>): Promise<void> {
  await db
    .insert(parameters)
    .values({ id: 1, ...changes })
    .onConflictDoUpdate(changes);
}
