import { db } from "ponder:api";
import { and, asc, count, desc, eq, gt, lt, type PgColumn, type sql } from "ponder";
import { SaihmError } from "../../src/protocol/errors.ts";
import { type Maybe, storedId, wholeNumber } from "./arguments.ts";
import { queryLimits } from "./limits.ts";

export type Sql = ReturnType<typeof sql<unknown>>;

/** A filter that was left out gives no condition. */
export type Condition = Sql | undefined;

type AnyTable = PgColumn["table"];
type Table<Row> = AnyTable & { $inferSelect: Row };

/** The arguments of a list that can be filtered by the ids in `Filter`. */
export type ListArguments<Filter extends string = never> = { [Name in Filter]?: Maybe<string> } & {
  first: Maybe<number>;
  after?: Maybe<string>;
  newestFirst?: Maybe<boolean>;
};

interface PageInfo {
  hasNextPage: boolean;
  endCursor: string | undefined;
}

/** Each part is read only if the query selects it. */
export interface List<Row> {
  items(): Promise<Row[]>;
  totalCount(): Promise<number>;
  pageInfo(): Promise<PageInfo>;
}

/** A page of the rows that meet every condition. `order` is a rising number, unique to a row, and is the cursor. */
export function list<Row>(
  table: Table<Row>,
  order: PgColumn,
  paging: ListArguments,
  conditions: Condition[] = [],
): List<Row> {
  const first = wholeNumber(paging.first ?? queryLimits.defaultPageSize, "first", 0, queryLimits.pageSize);
  const [direction, beyond] = paging.newestFirst ? [desc, lt] : [asc, gt];
  const matching = and(...conditions);
  const rest = paging.after == null ? undefined : beyond(order, cursorOf(paging.after));
  const source: AnyTable = table;
  const rows = once(() =>
    db
      .select({ row: source, cursor: order })
      .from(source)
      .where(and(matching, rest))
      .orderBy(direction(order))
      .limit(first + 1),
  );
  return {
    items: async () => (await rows()).slice(0, first).map(({ row }) => row as Row),
    totalCount: once(async () => (await db.select({ all: count() }).from(source).where(matching))[0]?.all ?? 0),
    async pageInfo(): Promise<PageInfo> {
      const found = await rows();
      return { hasNextPage: found.length > first, endCursor: found.slice(0, first).at(-1)?.cursor?.toString() };
    },
  };
}

/** The row that has the id `input` in the column `key`. */
export async function rowById<Row>(table: Table<Row>, key: PgColumn, input: string): Promise<Row | undefined> {
  const [source, id]: [AnyTable, string] = [table, idFor(key, input)];
  return (await db.select().from(source).where(eq(key, id)))[0] as Row | undefined;
}

/** The condition that a column holds the id `input`. */
export function idIs(column: PgColumn, input: Maybe<string>): Condition {
  return input == null ? undefined : eq(column, idFor(column, input));
}

/** A bad id is refused in the name of its argument, which is the column's name in camel case. */
function idFor(column: PgColumn, input: string): string {
  const argument = column.name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());
  return storedId(input, argument);
}

export function once<T>(read: () => PromiseLike<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => {
    result ??= Promise.resolve(read());
    return result;
  };
}

function cursorOf(after: string): number {
  if (/^\d{1,16}$/.test(after)) return Number(after);
  throw new SaihmError("invalid_argument", "after must be the endCursor of an earlier page");
}
