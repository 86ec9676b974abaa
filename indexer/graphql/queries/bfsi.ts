import { db } from "ponder:api";
import { eq, max, sql } from "ponder";
import type { Hex } from "viem";
import { type Integrity, integrity, windowStart } from "../../../src/protocol/bfsi.ts";
import { checkLimit } from "../../../src/protocol/limits.ts";
import { attestations, receipts } from "../../ponder.schema.ts";
import { type Maybe, storedId, timeOf } from "../arguments.ts";
import type { Context } from "../context.ts";
import { type Counts, countsAt, countsThrough } from "../counts.ts";
import { queryLimits } from "../limits.ts";
import type { Sql } from "../list.ts";

interface Bfsi extends Integrity {
  windowStart: number;
  uncovered: number;
}

type Findings = Pick<Bfsi, "M" | "uncovered">;

/** The rule of `unaccounted` in src/protocol/bfsi.ts, worked out from running counts. A test holds the two together. */
export async function bfsi(
  args: { holderId: string; at?: Maybe<number>; attested?: Maybe<string[]> },
  context: Context,
): Promise<Bfsi> {
  const holderId = storedId(args.holderId, "holderId");
  checkLimit("attested", args.attested?.length ?? 0, queryLimits.attested, "ids long");
  const attested = args.attested?.map((id, index) => storedId(id, `attested[${index}]`));
  const at = await timeOf(args.at, context);
  const [start, end] = await countsAt(holderId, [windowStart(at), at]);
  const { M, uncovered } = attested
    ? await byList(holderId, start, end, attested)
    : await byAttestations(holderId, start, end);
  return { ...integrity(end.receiptCount - start.receiptCount, M), windowStart: windowStart(at), uncovered };
}

async function byList(holderId: Hex, start: Counts, end: Counts, attested: Hex[]): Promise<Findings> {
  const ids = sql`select unnest(${`{${attested}}`}::text::text[])`;
  const accounted = await countOriginals(holderId, ids, start.ordinal, end.ordinal);
  return { M: end.receiptCount - start.receiptCount - accounted, uncovered: 0 };
}

async function byAttestations(holderId: Hex, start: Counts, end: Counts): Promise<Findings> {
  // An attestation that is not valid covers nothing and disowns nothing, so it needs no filter.
  const own = eq(attestations.holderId, holderId);
  const [furthest] = await db
    .select({ ordinal: max(attestations.throughOrdinal) })
    .from(attestations)
    .where(own);
  const through = Math.min(Math.max(furthest?.ordinal ?? 0, start.ordinal), end.ordinal);
  const covered = await countsThrough(holderId, through);
  const ids = sql`select unnest(${attestations.disowned}) from ${attestations} where ${own}`;
  const disowned = await countOriginals(holderId, ids, start.ordinal, through);
  return {
    M: disowned + end.replays - start.replays,
    uncovered: end.receiptCount - end.replays - (covered.receiptCount - covered.replays),
  };
}

/** How many of `ids` are receipts of the holder's in a span of ordinals, replays aside. */
async function countOriginals(holderId: Hex, ids: Sql, after: number, through: number): Promise<number> {
  // A subquery for each id keeps the planner on the primary key. Given a join, it may scan the holder's receipts.
  const { rows } = await db.execute(sql`
    select count(*) from (select distinct id from (${ids}) as listed (id)) as ids
    where (select ordinal from ${receipts} where receipt_id = id and occurrence = ${holderId})
      <@ int8range(${after}, ${through}, '(]')`);
  return Number(rows[0]?.count);
}

/** The ordinals among these of the receipts that `byAttestations` counts as disowned. */
export async function disownedAmong(ordinals: number[]): Promise<number[]> {
  const own = sql`from ${attestations} as own where own.holder_id = receipt.holder_id`;
  const { rows } = await db.execute(sql`
    select ordinal from ${receipts} as receipt
    where ordinal = any(${`{${ordinals}}`}::text::int8[]) and not replay
      and exists (select ${own} and own.through_ordinal >= receipt.ordinal)
      and exists (select ${own} and own.through_ordinal > 0 and receipt.receipt_id = any(own.disowned))`);
  return rows.map((row) => Number(row.ordinal));
}
