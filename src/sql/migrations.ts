import { type Kysely, sql } from "kysely";
import { SaihmError } from "../protocol/errors.ts";
import type { Driver } from "./driver.ts";

/** What a migration needs to know of its dialect. */
export interface Dialect {
  name: Driver<unknown>["dialect"];
  /** The column type for bytes. */
  bytes: "blob" | "bytea";
}

/** One step of a schema's history. A released step never changes; its place in the list is its version. */
export type Migration = (tx: Kysely<unknown>, dialect: Dialect) => Promise<void>;

/** A migration that is a list of SQL statements. */
export function statements(build: (dialect: Dialect) => string[]): Migration {
  return async (tx, dialect) => {
    for (const statement of build(dialect)) await sql.raw(statement).execute(tx);
  };
}

/**
 * Applies the missing steps in one transaction. Kysely's own migrator runs SQLite's steps outside one, so a crash or
 * a second process could leave half a schema.
 */
export async function migrate(driver: Driver<unknown>, component: string, migrations: Migration[]): Promise<void> {
  const dialect: Dialect = { name: driver.dialect, bytes: driver.dialect === "sqlite" ? "blob" : "bytea" };
  const applyMissing = async (tx: Kysely<unknown>): Promise<void> => {
    const table = sql.table(`${component}_schema`);
    await sql`create table if not exists ${table} (version integer primary key)`.execute(tx);
    const found = (await sql`select version from ${table}`.execute(tx)).rows.length;
    if (found > migrations.length) {
      const message = `the ${component} database has version ${found}, and this release reads up to ${migrations.length}; upgrade saihm`;
      throw new SaihmError("unsupported_version", message);
    }
    for (const [index, step] of migrations.entries()) {
      if (index < found) continue;
      await step(tx, dialect);
      await sql`insert into ${table} (version) values (${index + 1})`.execute(tx);
    }
  };
  await driver.transaction(applyMissing, { durable: true });
}
