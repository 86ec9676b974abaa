// A process with actions under way holds a lock file. A lock that can be taken shows that its process has died.
import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Lock } from "../../sql/database.ts";
import { tryLockFile } from "../../sql/lock-file.ts";

/** Takes a session's lock, or gives undefined while its process lives. Releasing it removes the file. */
export function tryLockSession(folder: string, session: string): Lock | undefined {
  const path = join(folder, `session-${session}.lock`);
  const lock = tryLockFile(path);
  return (
    lock && {
      get held(): boolean {
        return lock.held;
      },
      async release(): Promise<void> {
        await lock.release();
        rmSync(path, { force: true });
      },
    }
  );
}
