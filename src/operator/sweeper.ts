import { forEachConcurrently } from "../system/concurrency.ts";
import type { Context } from "./context.ts";
import { endShare } from "./store/erasure.ts";
import type { Tables } from "./store/tables.ts";

const perSweep = 500;

/** Finishes what erasure starts: it deletes erased cells' bytes, and destroys the keys of shares that have expired. */
export async function sweep(context: Context): Promise<boolean> {
  const { db, view } = context;
  const expired = await db.read
    .selectFrom("shares")
    .select("contract_id")
    .where("state", "=", "active")
    .where((row) => row.between("expires_at", 1, view.now()))
    .limit(perSweep)
    .execute();
  await Promise.all(expired.map(({ contract_id }) => db.write((tx) => endShare(tx, contract_id, "ended"))));

  // Each tier has its own queue, so that one which is down holds up no other.
  let more = expired.length === perSweep;
  for (const { tier } of await db.read.selectFrom("deletions").select("tier").distinct().execute()) {
    const queue = await db.read.selectFrom("deletions").selectAll().where("tier", "=", tier).limit(perSweep).execute();
    more = ((await deleteBytes(context, queue)) && queue.length === perSweep) || more;
  }
  await db.scrub();
  return more;
}

/** Deletes erased cells from their tier, and says whether all went. The rest stay queued for the next sweep. */
export async function deleteBytes({ db, tiers, settings }: Context, queue: Tables["deletions"][]): Promise<boolean> {
  try {
    await forEachConcurrently(queue, 16, async (place) => {
      await tiers.delete(place);
      await db.write((tx) => tx.deleteFrom("deletions").where("cell_id", "=", place.cell_id).execute());
    });
    return true;
  } catch (err) {
    settings.log.warn(
      { err, tier: queue[0]?.tier },
      "erased cells are still in a storage tier; their keys are gone, and deletion will be retried",
    );
    return false;
  }
}
