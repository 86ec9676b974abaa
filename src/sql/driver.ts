import type { Kysely } from "kysely";

/** A lock that the system frees when its process dies. */
export interface Lock {
  /** False once the lock is lost, as when the connection that held it breaks. */
  readonly held: boolean;
  release(): Promise<void>;
}

/** What differs between SQLite and PostgreSQL. */
export interface Driver<Tables> {
  readonly dialect: "sqlite" | "postgres";
  readonly read: Kysely<Tables>;
  /** Runs `work` in a transaction, while no other process is in one. A durable one is flushed to the disk. */
  transaction(work: (tx: Kysely<Tables>) => Promise<void>, options: { durable: boolean }): Promise<void>;
  tryLock(name: string): Promise<Lock | undefined>;
  scrub(): Promise<boolean>;
  close(): Promise<void>;
}
