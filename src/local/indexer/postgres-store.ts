import pg from "pg";
import { messageOf, SaihmError } from "../../protocol/errors.ts";
import type { IndexStore } from "./store.ts";

type Query = (text: string, values?: unknown[]) => Promise<pg.QueryResult>;

/** The index is a schema named after its chain, and the label is that schema's comment. */
export async function openPostgresStore(url: string, chainId: number): Promise<IndexStore> {
  const schema = `saihm_index_${chainId}`;
  const session = await lockedSession(url, schema);
  // Not on the session, so that a restart of the server costs only the lock.
  const pool = new pg.Pool({ connectionString: url, connectionTimeoutMillis: 5_000, max: 1 }).on("error", () => {});
  const query: Query = (text, values) => pool.query(text, values).catch(unavailable);
  const label = async (text: string): Promise<void> => {
    await query(`comment on schema ${schema} is ${pg.escapeLiteral(text)}`);
  };
  return {
    database: url,
    schema,
    label,
    async readLabel(): Promise<string | undefined> {
      const { rows } = await query("select obj_description(to_regnamespace($1), 'pg_namespace') as label", [schema]);
      return rows[0].label ?? undefined;
    },
    async begin(text: string): Promise<void> {
      await query(`create schema if not exists ${schema}`);
      await label(text);
      const { rows } = await query("select to_regclass($1) as meta", [`${schema}._ponder_meta`]);
      // Ponder's own lock outlives a crash by 25 seconds. Ours has shown that nobody holds it.
      if (rows[0].meta) await query(`update ${rows[0].meta} set value = jsonb_set(value, '{is_locked}', '0')`);
    },
    async discard({ keepChain }): Promise<void> {
      if (!keepChain) await forgetChain(query, chainId);
      await query(`drop schema if exists ${schema} cascade`);
    },
    async close(): Promise<void> {
      await Promise.all([pool.end(), session.end()]);
    },
  };
}

async function lockedSession(url: string, schema: string): Promise<pg.Client> {
  let session: pg.Client | undefined;
  try {
    session = new pg.Client({ connectionString: url, connectionTimeoutMillis: 5_000, keepAlive: true });
    await session.on("error", () => {}).connect();
    const { rows } = await session.query("select pg_try_advisory_lock(hashtext($1)) as held", [schema]);
    if (rows[0].held) return session;
  } catch (cause) {
    await session?.end();
    unavailable(cause);
  }
  await session.end();
  throw new SaihmError("in_use", "another indexer follows this chain in this database; stop it, or use another");
}

/** Ponder keeps what it has fetched in `ponder_sync`, by chain id. */
async function forgetChain(query: Query, chainId: number): Promise<void> {
  const { rows } = await query(
    "select table_name from information_schema.columns where table_schema = 'ponder_sync' and column_name = 'chain_id'",
  );
  const tables = rows.map((row) => `ponder_sync.${pg.escapeIdentifier(row.table_name)}`);
  // Several statements in one query are one transaction.
  await query(tables.map((table) => `delete from ${table} where chain_id = ${chainId};`).join(""));
}

function unavailable(cause: unknown): never {
  const message = `cannot use the indexer's database on PostgreSQL: ${messageOf(cause)}`;
  throw new SaihmError("database_unavailable", message, { cause });
}
