// A backup is an operator's data folder in its one-machine form: a SQLite file, and the LOCAL tier beside it.
// It is made through the query layer, so it also moves an operator between SQLite and PostgreSQL.
import { existsSync, readdirSync } from "node:fs";
import { sql } from "kysely";
import { SaihmError } from "../protocol/errors.ts";
import type { Database } from "../sql/database.ts";
import { forEachConcurrently } from "../system/concurrency.ts";
import { userPath } from "../system/files.ts";
import { closeContext, openContext } from "./context.ts";
import { type OperatorOptions, settingsOf } from "./options.ts";
import { databaseFile, openDatabase, openTiers, type StorageOptions } from "./storage.ts";
import type { Tables, Tx } from "./store/tables.ts";
import { sweep } from "./sweeper.ts";

/** Each table, with a key that orders it. `operator` comes last, so that only a whole copy is bound to a deployment. */
const tableKeys: { [Name in keyof Tables]: (keyof Tables[Name] & string)[] } = {
  holders: ["holder_id"],
  accounts: ["holder_id"],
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
  await copy(storage, { data: out });
  return { cells: await countCells({ data: out }, "stored") };
}

export interface Restored {
  cells: number;
  /** Cells of the backup that the chain has erased since. */
  erased: number;
  /** Cells that the chain knows of and the backup does not. */
  lost: number;
}

/** Fills an operator that has no data from a backup, and erases from it whatever the chain has erased since. */
export async function restore(
  folder: string,
  options: Omit<OperatorOptions, "port" | "relayerKey">,
): Promise<Restored> {
  const backup = { data: folder };
  checkHasDatabase(backup);
  await copy(backup, options);
  const context = await openContext(settingsOf(options as OperatorOptions));
  try {
    while (await sweep(context));
  } finally {
    await closeContext(context);
  }
  const cells = await countCells(options, "stored");
  return { cells, erased: (await countCells(backup, "stored")) - cells, lost: await countCells(options, "absent") };
}

function checkHasDatabase(storage: StorageOptions): void {
  if (!existsSync(databaseFile(storage)))
    throw new SaihmError("invalid_argument", `there is no operator database at ${databaseFile(storage)}`);
}

/** The tables come last and in one transaction, so an interrupted copy holds no operator, and can be made again. */
async function copy(from: StorageOptions, to: StorageOptions): Promise<void> {
  await withDatabase(from, (source) =>
    withDatabase(to, async (target) => {
      if (await isBound(target.read))
        throw new SaihmError("in_use", "the target already holds an operator's data, and is left as it is");
      if (!(await isBound(source.read)))
        throw new SaihmError("invalid_argument", "the source holds no operator's data, or is an unfinished backup");
      const begin = source.read.transaction();
      await (source.dialect === "postgres" ? begin.setIsolationLevel("repeatable read") : begin).execute(
        async (snapshot) => {
          await copyLocalCells(snapshot, from, to);
          await target.write((tx) => copyTables(snapshot, tx));
        },
      );
    }),
  );
}

async function copyTables(source: Tx, target: Tx): Promise<void> {
  for (const table of Object.keys(tableKeys) as (keyof Tables)[]) {
    for await (const rows of pagesOf(source, table)) await target.insertInto(table).values(rows).execute();
  }
}

async function* pagesOf<Name extends keyof Tables>(source: Tx, table: Name): AsyncIterable<Tables[Name][]> {
  const keys = tableKeys[table];
  const key = sql.join(keys.map((name) => sql.ref(name)));
  for (let after = sql``; ; ) {
    const page = sql<Tables[Name]>`select * from ${sql.table(table)} ${after} order by ${key} limit ${rowsAtOnce}`;
    const { rows } = await page.execute(source);
    const last = rows.at(-1);
    if (!last) return;
    yield rows;
    after = sql`where (${key}) > (${sql.join(keys.map((name) => last[name]))})`;
  }
}

/** A cell's bytes are written before its row, so only one that has been erased since the snapshot can be missing. */
async function copyLocalCells(snapshot: Tx, from: StorageOptions, to: StorageOptions): Promise<void> {
  const [source, target] = [await openTiers({ data: from.data }), await openTiers({ data: to.data })];
  try {
    for await (const rows of pagesOf(snapshot, "cells")) {
      const local = rows.filter(({ tier, state }) => tier === "LOCAL" && state === "stored");
      await forEachConcurrently(local, 32, async (cell) => {
        const bytes = await source.get(cell);
        if (bytes) await target.put(cell, bytes);
      });
    }
  } finally {
    await Promise.all([source.close(), target.close()]);
  }
}

async function isBound(tx: Tx): Promise<boolean> {
  return (await tx.selectFrom("operator").select("deployment").executeTakeFirst()) !== undefined;
}

function countCells(storage: StorageOptions, state: Tables["cells"]["state"]): Promise<number> {
  return withDatabase(storage, async ({ read }) => {
    const cells = read.selectFrom("cells").where("state", "=", state);
    return (await cells.select(({ fn }) => fn.countAll<number>().as("count")).executeTakeFirstOrThrow()).count;
  });
}

async function withDatabase<T>(storage: StorageOptions, work: (db: Database<Tables>) => Promise<T>): Promise<T> {
  const db = await openDatabase(storage);
  try {
    const result = await work(db);
    // libsql leaves its log behind when it closes, and a copy should be whole in one file.
    await db.scrub();
    return result;
  } finally {
    await db.close();
  }
}
