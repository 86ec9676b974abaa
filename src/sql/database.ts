import { setImmediate as nextTurn } from "node:timers/promises";
import { type Kysely, sql } from "kysely";
import { CodedError, messageOf, SaihmError } from "../protocol/errors.ts";
import type { Driver, Lock } from "./driver.ts";
import { type Migration, migrate } from "./migrations.ts";

export type { Lock, Migration };

interface Write<Tables> {
  work(tx: Kysely<Tables>): Promise<unknown>;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

const maxGroup = 256;

export function isPostgresUrl(location: string): boolean {
  return /^postgres(ql)?:\/\//.test(location);
}

/**
 * One component's tables, on SQLite or PostgreSQL. Writes run one at a time across all processes, so code that
 * checks and then changes needs no further locking.
 */
export class Database<Tables> {
  readonly #driver: Driver<Tables>;
  readonly #waiting: Write<Tables>[] = [];
  #turn: Promise<unknown> = Promise.resolve();

  private constructor(driver: Driver<Tables>) {
    this.#driver = driver;
  }

  /** Opens a `postgres://` URL or the path of a SQLite file, and brings the component's tables up to date. */
  static async open<Tables>(location: string, component: string, migrations: Migration[]): Promise<Database<Tables>> {
    let driver: Driver<Tables> | undefined;
    try {
      driver = isPostgresUrl(location)
        ? (await import("./postgres.ts")).openPostgres<Tables>(location, component)
        : await (await import("./sqlite.ts")).openSqlite<Tables>(location);
      await migrate(driver as Driver<unknown>, component, migrations);
      return new Database(driver);
    } catch (cause) {
      await driver?.close();
      if (cause instanceof CodedError) throw cause;
      const place = isPostgresUrl(location) ? "on PostgreSQL" : location;
      const message = `cannot open the ${component} database ${place}: ${messageOf(cause)}`;
      throw new SaihmError("database_unavailable", message, { cause });
    }
  }

  get dialect(): Driver<Tables>["dialect"] {
    return this.#driver.dialect;
  }

  /** For queries. It sees only committed data. */
  get read(): Kysely<Tables> {
    return this.#driver.read;
  }

  /**
   * Runs `work` atomically, and settles once its changes are durable. Writes that wait together share one commit;
   * one that throws is undone alone. `work` should await nothing but `tx`, since every other writer waits for it.
   */
  write<T>(work: (tx: Kysely<Tables>) => Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.#waiting.push({ work, resolve, reject }) === 1) void this.#inTurn(() => this.#drain());
    });
  }

  /** Takes a named lock among all processes on this database, or gives undefined while another has it. */
  tryLock(name: string): Promise<Lock | undefined> {
    return this.#driver.tryLock(name);
  }

  /** Empties SQLite's write-ahead log, which still holds overwritten values. False if other processes kept it busy. */
  scrub(): Promise<boolean> {
    return this.#inTurn(() => this.#driver.scrub());
  }

  /** Finishes the writes that wait, then closes. */
  close(): Promise<void> {
    return this.#inTurn(() => this.#driver.close());
  }

  #inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(task);
    this.#turn = result.catch(() => {});
    return result;
  }

  async #drain(): Promise<void> {
    await nextTurn();
    const writes = this.#waiting.splice(0);
    while (writes.length > 0) await this.#commit(writes.splice(0, maxGroup));
  }

  async #commit(group: Write<Tables>[]): Promise<void> {
    const outcomes: (() => void)[] = [];
    try {
      await this.#driver.transaction(async (tx) => {
        for (const { work, resolve, reject } of group) {
          const settle = group.length === 1 ? alone : underSavepoint;
          outcomes.push(await settle(tx, { work, resolve, reject }));
        }
      });
      for (const announce of outcomes) announce();
    } catch (error) {
      for (const write of group) write.reject(error);
    }
  }
}

/** Runs a write that has the transaction to itself, and gives what to do once that commits. */
async function alone<Tables>(tx: Kysely<Tables>, write: Write<Tables>): Promise<() => void> {
  const value = await write.work(tx);
  return () => write.resolve(value);
}

async function underSavepoint<Tables>(tx: Kysely<Tables>, write: Write<Tables>): Promise<() => void> {
  await sql`savepoint one_write`.execute(tx);
  try {
    const announce = await alone(tx, write);
    await sql`release savepoint one_write`.execute(tx);
    return announce;
  } catch (error) {
    await sql`rollback to savepoint one_write`.execute(tx);
    await sql`release savepoint one_write`.execute(tx);
    return () => write.reject(error);
  }
}
