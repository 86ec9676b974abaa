import { secondsPerDay } from "../../../src/protocol/time.ts";
import { holders as table } from "../../ponder.schema.ts";
import { type Maybe, storedId, timeOf, wholeNumber } from "../arguments.ts";
import type { Context } from "../context.ts";
import { type Counts, countsAt } from "../counts.ts";
import { queryLimits } from "../limits.ts";
import { type List, type ListArguments, list, rowById } from "../list.ts";

type Holder = typeof table.$inferSelect;

interface Day {
  startsAt: number;
  receipts: number;
  remembered: number;
  forgotten: number;
}

export async function holder(args: { holderId: string }): Promise<Partial<Holder>> {
  const holderId = storedId(args.holderId, "holderId");
  const unseen = { holderId, sbtBalance: 0, receiptCount: 0, remembered: 0, forgotten: 0 };
  return (await rowById(table, table.holderId, holderId)) ?? unseen;
}

export function holders(args: ListArguments): List<Holder> {
  return list(table, table.firstOrdinal, args);
}

export async function activity(
  args: { holderId: string; days: Maybe<number>; at?: Maybe<number> },
  context: Context,
): Promise<Day[]> {
  const days = wholeNumber(args.days ?? 30, "days", 1, queryLimits.days);
  const lastDay = Math.floor((await timeOf(args.at, context)) / secondsPerDay);
  const starts = Array.from({ length: days + 1 }, (_, index) => (lastDay - days + 1 + index) * secondsPerDay);
  const before = await countsAt(
    storedId(args.holderId, "holderId"),
    starts.map((start) => start - 1),
  );
  return starts.slice(0, -1).map((startsAt, index) => {
    const [start, end] = before.slice(index) as [Counts, Counts];
    return {
      startsAt,
      receipts: end.receiptCount - start.receiptCount,
      remembered: end.remembered - start.remembered,
      forgotten: end.forgotten - start.forgotten,
    };
  });
}
