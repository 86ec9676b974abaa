import type { Kysely } from "kysely";

/** A lock that the system frees when its process dies. */
export interface Lock {
  /** False once the lock is lost, as when the connection that held it breaks. */
  readonly held: boolean;
  release(): Promise<void>;
}

export interface CommitOptions {
  /** Whether it is flushed to the disk. */
  durable: boolean;
  /** Whether it carries several writes, which is a sign that the process has more to do meanwhile. */
  grouped?: boolean;
}

/** What differs between SQLite and PostgreSQL. */
export interface Driver<Tables> {
  readonly dialect: "sqlite" | "postgres";
  readonly read: Kysely<Tables>;
  /** Runs `work` in a transaction, while no other process is in one. */
  transaction(work: (tx: Kysely<Tables>) => Promise<void>, options: CommitOptions): Promise<void>;
  tryLock(name: string): Promise<Lock | undefined>;
  scrub(): Promise<boolean>;
  close(): Promise<void>;
}
