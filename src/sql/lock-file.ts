import Libsql from "libsql";
import { hasCode } from "../protocol/errors.ts";
import type { Lock } from "./driver.ts";

/** A connection that nothing refers to is closed by the garbage collector, and its lock goes with it. */
const holding = new Set<Libsql.Database>();

/**
 * Takes the lock that `path` stands for, or gives undefined while another holds it. Node has no `flock`, so SQLite's
 * file lock serves: unlike a pid file, it cannot outlive its process.
 */
export function tryLockFile(path: string): Lock | undefined {
  const connection = new Libsql(path, { timeout: 0 });
  try {
    connection.exec("pragma journal_mode = off; begin immediate");
  } catch (error) {
    connection.close();
    if (hasCode(error, "SQLITE_BUSY")) return undefined;
    throw error;
  }
  holding.add(connection);
  return {
    get held(): boolean {
      return connection.open;
    },
    async release(): Promise<void> {
      if (!holding.delete(connection)) return;
      connection.exec("rollback");
      connection.close();
    },
  };
}
