import { SaihmError } from "../protocol/errors.ts";
import type { HolderId } from "../protocol/ids.ts";
import { nowSeconds, secondsPerDay } from "../protocol/time.ts";
import type { Settings } from "./options.ts";
import type { Tx } from "./store/tables.ts";
import { usageSince } from "./store/usage.ts";

type Quotas = Pick<Settings, "writesPerDay" | "storedBytes" | "gasPerDay">;

/** Refuses a write that would pass a quota. Forgetting and revoking never come here: no quota may stand in their way. */
export async function checkQuotas(tx: Tx, quotas: Quotas, holderId: HolderId, bytes: number): Promise<void> {
  const { writesPerDay = Number.POSITIVE_INFINITY, storedBytes = Number.POSITIVE_INFINITY } = quotas;
  if (await isGasSpent(tx, quotas)) throw untilTomorrow("the operator has spent today's gas budget");
  if (quotas.writesPerDay === undefined && quotas.storedBytes === undefined) return;

  const used = await tx
    .selectFrom("holders")
    .select(["day", "writes_that_day", "stored_bytes"])
    .where("holder_id", "=", holderId)
    .executeTakeFirstOrThrow();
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
  const day = today();
  await tx
    .updateTable("holders")
    .set((row) => ({
      day,
      writes_that_day: row
        .case()
        .when("day", "=", day)
        .then(row("writes_that_day", "+", 1))
        .else(1)
        .end(),
      stored_bytes: row("stored_bytes", "+", bytes),
    }))
    .where("holder_id", "=", holderId)
    .execute();
}

export async function isGasSpent(tx: Tx, { gasPerDay }: Quotas): Promise<boolean> {
  return gasPerDay !== undefined && (await usageSince(tx, today() * secondsPerDay)).gas >= gasPerDay;
}

function today(): number {
  return Math.floor(nowSeconds() / secondsPerDay);
}

function untilTomorrow(reason: string): SaihmError {
  const retryAfter = (today() + 1) * secondsPerDay - nowSeconds();
  return new SaihmError("rate_limited", `${reason}; try again in ${retryAfter} s`, { retryAfter });
}
