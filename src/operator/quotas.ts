import { sql } from "kysely";
import { SaihmError } from "../protocol/errors.ts";
import type { HolderId } from "../protocol/ids.ts";
import { nowSeconds, secondsPerDay } from "../protocol/time.ts";
import { prepared } from "../sql/prepared.ts";
import type { Settings } from "./options.ts";
import type { Tx } from "./store/tables.ts";
import { usageSince } from "./store/usage.ts";

type Quotas = Pick<Settings, "writesPerDay" | "storedBytes" | "gasPerDay">;

const usedBy = prepared((tx: Tx, { holderId }: { holderId: HolderId }) =>
  tx.selectFrom("accounts").select(["day", "writes_that_day", "stored_bytes"]).where("holder_id", "=", holderId),
);

const countWrite = prepared((tx: Tx, { holderId, day, bytes }: { holderId: HolderId; day: number; bytes: number }) =>
  tx
    .insertInto("accounts")
    .values({ holder_id: holderId, day, writes_that_day: 1, stored_bytes: bytes })
    .onConflict((conflict) =>
      conflict.column("holder_id").doUpdateSet({
        day,
        writes_that_day: sql`case when accounts.day = excluded.day then accounts.writes_that_day + 1 else 1 end`,
        stored_bytes: sql`accounts.stored_bytes + excluded.stored_bytes`,
      }),
    ),
);

/** Refuses a write that would pass a quota. Forgetting and revoking never come here: no quota may stand in their way. */
export async function checkQuotas(tx: Tx, quotas: Quotas, holderId: HolderId, bytes: number): Promise<void> {
  const { writesPerDay = Number.POSITIVE_INFINITY, storedBytes = Number.POSITIVE_INFINITY } = quotas;
  await checkGasBudget(tx, quotas);
  if (quotas.writesPerDay === undefined && quotas.storedBytes === undefined) return;

  const [used = { day: 0, writes_that_day: 0, stored_bytes: 0 }] = (await usedBy(tx, { holderId })).rows;
  if ((used.day === today() ? used.writes_that_day : 0) >= writesPerDay) {
    throw untilTomorrow(`this holder has made its ${writesPerDay} writes for today`);
  }
  if (bytes > 0 && used.stored_bytes + bytes > storedBytes) {
    throw new SaihmError(
      "quota_exceeded",
      `this holder may store ${storedBytes} bytes and has ${used.stored_bytes}; forget something first`,
    );
  }
}

/** Checks the quotas, and counts a write against them. */
export async function chargeQuotas(tx: Tx, quotas: Quotas, holderId: HolderId, bytes: number): Promise<void> {
  await checkQuotas(tx, quotas, holderId, bytes);
  await countWrite(tx, { holderId, day: today(), bytes });
}

export async function checkGasBudget(tx: Tx, { gasPerDay }: Quotas): Promise<void> {
  if (gasPerDay !== undefined && (await usageSince(tx, today() * secondsPerDay)).gas >= gasPerDay)
    throw untilTomorrow("the operator has spent today's gas budget");
}

function today(): number {
  return Math.floor(nowSeconds() / secondsPerDay);
}

function untilTomorrow(reason: string): SaihmError {
  const retryAfter = (today() + 1) * secondsPerDay - nowSeconds();
  return new SaihmError("rate_limited", `${reason}; try again in ${retryAfter} s`, { retryAfter });
}
