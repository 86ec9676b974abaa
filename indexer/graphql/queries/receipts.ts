import { db } from "ponder:api";
import { between, eq, max, min, sql } from "ponder";
import type { Operation } from "../../../src/protocol/operations.ts";
import * as tables from "../../ponder.schema.ts";
import type { Maybe } from "../arguments.ts";
import type { Context } from "../context.ts";
import { type Condition, idIs, type List, type ListArguments, list, rowById, type Sql } from "../list.ts";

type Receipt = typeof tables.receipts.$inferSelect;
type Filters = ListArguments<"holderId" | "subjectId" | "receiptId" | "txHash"> & { operation?: Maybe<Operation> };

export function receipts(args: Filters): List<Receipt> {
  const table = tables.receipts;
  const narrowing = [
    idIs(table.subjectId, args.subjectId),
    idIs(table.receiptId, args.receiptId),
    args.operation ? eq(table.action, args.operation) : undefined,
    inBatches(idIs(tables.batches.txHash, args.txHash)),
  ];
  const page = list(table, table.ordinal, args, [idIs(table.holderId, args.holderId), ...narrowing]);
  // The two longest lists have running totals, which spares counting their rows.
  return narrowing.some(Boolean) ? page : { ...page, totalCount: () => runningTotal(args.holderId) };
}

export const receiptFields = {
  operation: ({ action }: Receipt): Operation => action,
  disowned: ({ ordinal }: Receipt, _args: object, context: Context): Promise<boolean> => context.isDisowned(ordinal),
};

export function batches(args: ListArguments): List<typeof tables.batches.$inferSelect> {
  return list(tables.batches, tables.batches.sequence, args);
}

export async function lastOrdinal(): Promise<number> {
  const [last] = await db.select({ ordinal: max(tables.receipts.ordinal) }).from(tables.receipts);
  return last?.ordinal ?? 0;
}

async function runningTotal(holderId: Maybe<string>): Promise<number> {
  if (holderId == null) return lastOrdinal();
  return (await rowById(tables.holders, tables.holders.holderId, holderId))?.receiptCount ?? 0;
}

/** The batches of one transaction are neighbours, so their receipts are one span of ordinals. */
function inBatches(chosen: Condition): Condition {
  const { batches, receipts } = tables;
  const edge = (ordinal: Sql): Sql => sql`(select ${ordinal} from ${batches} where ${chosen})`;
  return chosen && between(receipts.ordinal, edge(min(batches.firstOrdinal)), edge(max(batches.lastOrdinal)));
}
