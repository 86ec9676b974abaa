// A backup is an operator's data folder in its one-machine form: a SQLite file, and the LOCAL tier beside it.
// It is made through the query layer, so it also moves an operator between SQLite and PostgreSQL.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { sql } from "kysely";
import { hasCode, SaihmError } from "../protocol/errors.ts";
import type { Database } from "../sql/database.ts";
import { makePrivateFolder, userPath, writeFileDurably } from "../system/files.ts";
import { closeContext, openContext } from "./context.ts";
import { type OperatorOptions, settingsOf } from "./options.ts";
import { databaseFile, localTierFolder, openDatabase, type StorageOptions } from "./storage.ts";
import type { Tables, Tx } from "./store/tables.ts";
import { sweep } from "./sweeper.ts";

/** Each table, with a key that orders it. `operator` comes last, so that only a whole copy is bound to a deployment. */
const tableKeys: { [Name in keyof Tables]: (keyof Tables[Name] & string)[] } = {
  holders: ["holder_id"],
  requests: ["position"],
  pending: ["position"],
  rejections: ["receipt_id"],
  cells: ["cell_id"],
  deletions: ["cell_id"],
  shares: ["contract_id"],
  wrapped_keys: ["position"],
  feed: ["cell_id", "reader_id"],
  batches: ["batch_count"],
  receipts: ["ordinal"],
  usage: ["hour"],
  operator: ["deployment"],
};

const rowsAtOnce = 500;

/** Copies a running operator's data, as of one moment, into a new folder. */
export async function backUp(storage: StorageOptions, folder: string): Promise<{ cells: number }> {
  const out = userPath(folder);
  if (existsSync(out) && readdirSync(out).length > 0)
    throw new SaihmError("in_use", `${out} is not empty; name a new folder`);
  if (!storage.databaseUrl) checkHasDatabase(storage);
  await copyDatabase(storage, { data: out });
  // A cell's bytes are written before its row, so these are enough for every row of the copy.
  copyLocalTier(storage, { data: out });
  return { cells: await countCells({ data: out }) };
}

/** Fills an operator that has no data from a backup, and erases from it whatever the chain has erased since. */
export async function restore(
  folder: string,
  options: Omit<OperatorOptions, "port" | "relayerKey">,
): Promise<{ cells: number; erased: number }> {
  const backup = { data: folder };
  checkHasDatabase(backup);
  await copyDatabase(backup, options, () => copyLocalTier(backup, options));
  const context = await openContext(settingsOf(options as OperatorOptions));
  try {
    while (await sweep(context));
  } finally {
    await closeContext(context);
  }
  const cells = await countCells(options);
  return { cells, erased: (await countCells(backup)) - cells };
}

function checkHasDatabase(storage: StorageOptions): void {
  if (!existsSync(databaseFile(storage)))
    throw new SaihmError("invalid_argument", `there is no operator database at ${databaseFile(storage)}`);
}

/** The target takes the copy in one transaction, so an interruption leaves it empty and the command can run again. */
async function copyDatabase(from: StorageOptions, to: StorageOptions, first?: () => void): Promise<void> {
  await withDatabase(from, (source) =>
    withDatabase(to, async (target) => {
      if (await isBound(target.read))
        throw new SaihmError("in_use", "the target already holds an operator's data, and is left as it is");
      if (!(await isBound(source.read)))
        throw new SaihmError("invalid_argument", "the source holds no operator's data, or is an unfinished backup");
      first?.();
      const snapshot = source.read.transaction();
      await (source.dialect === "postgres" ? snapshot.setIsolationLevel("repeatable read") : snapshot).execute(
        (reading) =>
          target.write(async (writing) => {
            for (const table of Object.keys(tableKeys) as (keyof Tables)[]) await copyTable(reading, writing, table);
          }),
      );
    }),
  );
}

async function copyTable(source: Tx, target: Tx, table: keyof Tables): Promise<void> {
  const keys: string[] = tableKeys[table];
  const key = sql.join(keys.map((name) => sql.ref(name)));
  for (let last: Record<string, unknown> | undefined, more = true; more; ) {
    const after = last ? sql`where (${key}) > (${sql.join(keys.map((name) => last?.[name]))})` : sql``;
    const query = sql<
      Record<string, unknown>
    >`select * from ${sql.table(table)} ${after} order by ${key} limit ${rowsAtOnce}`;
    const { rows } = await query.execute(source);
    if (rows.length > 0)
      await target
        .insertInto(table)
        .values(rows as never)
        .execute();
    last = rows.at(-1);
    more = rows.length === rowsAtOnce;
  }
}

function copyLocalTier(from: StorageOptions, to: StorageOptions): void {
  const [source, target] = [localTierFolder(from), localTierFolder(to)];
  if (!existsSync(source)) return;
  for (const entry of readdirSync(source, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile() || entry.name.endsWith(".tmp")) continue;
    const name = relative(source, join(entry.parentPath, entry.name));
    try {
      makePrivateFolder(dirname(join(target, name)));
      writeFileDurably(join(target, name), readFileSync(join(source, name)));
    } catch (error) {
      // It was erased while we were copying.
      if (!hasCode(error, "ENOENT")) throw error;
    }
  }
}

async function isBound(tx: Tx): Promise<boolean> {
  return (await tx.selectFrom("operator").select("deployment").executeTakeFirst()) !== undefined;
}

function countCells(storage: StorageOptions): Promise<number> {
  return withDatabase(storage, async ({ read }) => {
    const stored = read.selectFrom("cells").where("state", "=", "stored");
    return (await stored.select(({ fn }) => fn.countAll<number>().as("count")).executeTakeFirstOrThrow()).count;
  });
}

async function withDatabase<T>(storage: StorageOptions, work: (db: Database<Tables>) => Promise<T>): Promise<T> {
  const db = await openDatabase(storage);
  try {
    return await work(db);
  } finally {
    await db.close();
  }
}
