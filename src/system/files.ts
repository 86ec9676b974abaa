import { randomUUID } from "node:crypto";
import { closeSync, fsyncSync, linkSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, resolve } from "node:path";
import { fileURLToPath } from "node:url";

/** The absolute form of a path that a user typed. MCP hosts start us without a shell, so `~` arrives unexpanded. */
export function userPath(path: string): string {
  return resolve(path.replace(/^~(?=$|[\\/])/, () => homedir()));
}

/** A path inside the installed package, the same from `src/` and from `dist/`. */
export function packagePath(...segments: string[]): string {
  return resolve(fileURLToPath(new URL("../..", import.meta.url)), ...segments);
}

/** Creates a folder, and any missing parents, that only its owner can enter. */
export function makePrivateFolder(path: string): void {
  mkdirSync(path, { recursive: true, mode: 0o700 });
}

export interface WriteOptions {
  /** Owner-only unless given. */
  mode?: number;
  /** Fail with `EEXIST` rather than replace a file. Of several racing writers, exactly one wins. */
  exclusive?: boolean;
}

/** Writes a file so that a crash leaves either all of it or what was there before. */
export function writeFileDurably(path: string, data: string | Uint8Array, options: WriteOptions = {}): void {
  const draft = `${path}.${randomUUID()}.tmp`;
  try {
    writeFileSync(draft, data, { mode: options.mode ?? 0o600, flag: "wx", flush: true });
    if (options.exclusive) linkSync(draft, path);
    else renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
  syncFolder(dirname(path));
}

/** Makes a folder's list of names durable. Windows has no such call, and journals names anyway. */
export function syncFolder(path: string): void {
  if (process.platform === "win32") return;
  const folder = openSync(path, "r");
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}
