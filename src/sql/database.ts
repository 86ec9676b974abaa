import { setImmediate as nextTurn } from "node:timers/promises";
import { CompiledQuery, type Kysely } from "kysely";
import { CodedError, messageOf, SaihmError } from "../protocol/errors.ts";
import type { Driver, Lock } from "./driver.ts";
import { type Migration, migrate } from "./migrations.ts";

export type { Lock, Migration };

interface Write<Tables> {
  work(tx: Kysely<Tables>): Promise<unknown>;
  durable: boolean;
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

const maxGroup = 256;

const savepoint = {
  set: CompiledQuery.raw("savepoint one_write"),
  release: CompiledQuery.raw("release savepoint one_write"),
  rollBack: CompiledQuery.raw("rollback to savepoint one_write"),
};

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
   *
   * `durable: false` is for what can be worked out again. It skips the flush, so a power cut may undo it, whole.
   */
  write<T>(work: (tx: Kysely<Tables>) => Promise<T>, { durable = true } = {}): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.#waiting.push({ work, durable, resolve, reject }) === 1) void this.#inTurn(() => this.#drain());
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
    const grouped = group.length > 1;
    const settle = grouped ? underSavepoint : alone;
    const runAll = async (tx: Kysely<Tables>): Promise<void> => {
      for (const write of group) outcomes.push(await settle(tx, write));
    };
    try {
      await this.#driver.transaction(runAll, { durable: group.some(({ durable }) => durable), grouped });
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
  await tx.executeQuery(savepoint.set);
  try {
    const announce = await alone(tx, write);
    await tx.executeQuery(savepoint.release);
    return announce;
  } catch (error) {
    await tx.executeQuery(savepoint.rollBack);
    await tx.executeQuery(savepoint.release);
    return () => write.reject(error);
  }
}
