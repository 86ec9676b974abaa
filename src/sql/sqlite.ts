import { closeSync, existsSync, openSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Kysely, SqliteDialect, type SqliteStatement } from "kysely";
import Libsql from "libsql";
import AsyncLibsql from "libsql/promise";
import { LRUCache } from "lru-cache";
import { asBuffer } from "../protocol/bytes.ts";
import { hasCode } from "../protocol/errors.ts";
import { makePrivateFolder } from "../system/files.ts";
import type { Driver } from "./driver.ts";
import { tryLockFile } from "./lock-file.ts";

/** How long a writer waits for other processes, in milliseconds. */
const patience = 30_000;

/**
 * A savepoint's copies of pages may hold keys, so they stay in memory. Cache and log take 16 MB each: a page that
 * changes many times between checkpoints is copied back once.
 */
const writerSettings = `pragma synchronous = full; pragma secure_delete = on; pragma foreign_keys = on;
  pragma temp_store = memory; pragma cache_size = -16384; pragma wal_autocheckpoint = 4096`;

/** SQLite in WAL mode, with one connection that writes and one that sees only what is committed. */
export async function openSqlite<Tables>(path: string): Promise<Driver<Tables>> {
  makePrivateFolder(dirname(path));
  // SQLite gives its side files the mode of the main one. Closing a descriptor would drop this process's locks on
  // the file, so an existing one is left alone.
  if (!existsSync(path)) closeSync(openSync(path, "a", 0o600));

  const writer = new Libsql(path, { timeout: 0 });
  await whenFree(() => writer.exec("pragma journal_mode = wal"));
  await whenFree(() => writer.exec(writerSettings));
  const write = queryLayer<Tables>(writer);
  const read = queryLayer<Tables>(new Libsql(path, { timeout: patience }));

  return {
    dialect: "sqlite",
    read,
    async transaction(work, { durable, grouped }): Promise<void> {
      // In WAL mode `normal` leaves the flush to the next durable commit or checkpoint, and risks no corruption.
      if (!durable) writer.exec("pragma synchronous = normal");
      try {
        await whenFree(() => writer.exec("begin immediate"));
        await work(write);
        if (grouped) await execOffThread(writer, "commit");
        else writer.exec("commit");
      } catch (error) {
        // Asked of a closed connection, `inTransaction` aborts the process.
        if (writer.open && writer.inTransaction) writer.exec("rollback");
        throw error;
      } finally {
        if (!durable) writer.exec("pragma synchronous = full");
      }
    },
    tryLock: async (name) => tryLockFile(`${path}.${name}.lock`),
    async scrub(): Promise<boolean> {
      const checkpoint = writer.prepare("pragma wal_checkpoint(truncate)");
      for (let attempt = 0; attempt < 200; attempt++) {
        if ((checkpoint.all() as { busy: number }[])[0]?.busy === 0) return true;
        await sleep(5);
      }
      return false;
    },
    async close(): Promise<void> {
      await read.destroy();
      await write.destroy();
      if (writer.open) writer.close();
    },
  };
}

/**
 * Runs a statement on libsql's own thread, so that the event loop goes on while a commit writes and flushes. Both of
 * libsql's classes wrap the same native handle. The asynchronous one cannot serve throughout: Kysely prepares at once.
 */
function execOffThread(connection: Libsql.Database, sql: string): Promise<void> {
  return AsyncLibsql.prototype.exec.call(connection, sql);
}

/** Waits for another process's lock on a timer. SQLite's own busy wait would stall the event loop. */
async function whenFree(attempt: () => void): Promise<void> {
  const deadline = Date.now() + patience;
  for (;;) {
    try {
      return attempt();
    } catch (error) {
      if (!hasCode(error, "SQLITE_BUSY", "SQLITE_BUSY_RECOVERY") || Date.now() > deadline) throw error;
      await sleep(1 + Math.random() * 4);
    }
  }
}

function queryLayer<Tables>(connection: Libsql.Database): Kysely<Tables> {
  const statements = new LRUCache<string, SqliteStatement>({
    max: 256,
    memoMethod: (sql) => adapt(connection.prepare(sql)),
  });
  const database = { prepare: (sql: string) => statements.memo(sql), close: () => void connection.close() };
  return new Kysely({ dialect: new SqliteDialect({ database }) });
}

/** Gives a libsql statement the shape that Kysely expects, with blobs as Buffers in both directions. */
function adapt(statement: Libsql.Statement): SqliteStatement {
  const bind = (values: readonly unknown[]): unknown[] =>
    values.map((value) => (value instanceof Uint8Array ? asBuffer(value) : (value ?? null)));
  const all = (values: readonly unknown[]): unknown[] => {
    const rows = statement.all(bind(values)) as Record<string, unknown>[];
    for (const row of rows) {
      for (const column in row) {
        const value = row[column];
        if (value instanceof ArrayBuffer) row[column] = Buffer.from(value);
      }
    }
    return rows;
  };
  return {
    reader: statement.columns().length > 0,
    all,
    run: (values) => statement.run(bind(values)),
    iterate: (values) => all(values).values(),
  };
}
