import { Kysely, PostgresDialect, sql } from "kysely";
import pg from "pg";
import type { Driver, Lock } from "./driver.ts";

/** Every integer that we store fits a double, so `bigint` columns, counts and sums all read as numbers. */
const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);
types.setTypeParser(pg.types.builtins.NUMERIC, Number);

/** PostgreSQL through a pool. Writers of one `component` take turns on an advisory lock, as SQLite's do on its file. */
export function openPostgres<Tables>(url: string, component: string): Driver<Tables> {
  const settings: pg.ClientConfig = {
    connectionString: url,
    types,
    connectionTimeoutMillis: 5_000,
    query_timeout: 60_000,
    idle_in_transaction_session_timeout: 60_000,
    keepAlive: true,
  };
  const pool = new pg.Pool(settings);
  // A broken connection fails the query that uses it. Unheard, its error event would end the process too.
  pool.on("error", () => {});
  pool.on("connect", (client) => client.on("error", () => {}));
  const read = new Kysely<Tables>({ dialect: new PostgresDialect({ pool }) });

  return {
    dialect: "postgres",
    read,
    transaction: (work, { durable }) =>
      read.transaction().execute(async (tx) => {
        await sql`select pg_advisory_xact_lock(hashtext(current_schema()), hashtext(${component}))`.execute(tx);
        if (!durable) await sql`set local synchronous_commit = off`.execute(tx);
        await work(tx);
        // After a failed statement that `work` caught, COMMIT would roll back and report no error. This reports one.
        await sql`select 1`.execute(tx);
      }),
    tryLock: (name) => trySessionLock(settings, `${component}.${name}`),
    // Old row versions last until the server's next vacuum, and its log as long as its owner keeps it.
    scrub: async () => true,
    close: () => read.destroy(),
  };
}

async function trySessionLock(settings: pg.ClientConfig, name: string): Promise<Lock | undefined> {
  const client = new pg.Client(settings);
  const lock = { held: false, release: () => client.end() };
  const lose = (): void => {
    lock.held = false;
  };
  client.on("error", lose).on("end", lose);
  await client.connect();
  try {
    const query = "select pg_try_advisory_lock(hashtext(current_schema()), hashtext($1)) as held";
    lock.held = (await client.query(query, [name])).rows[0].held;
  } finally {
    if (!lock.held) await client.end();
  }
  return lock.held ? lock : undefined;
}
