// Opening a path without following any link on the way (section 5.3). Node has no `openat`, but on Linux a path through
// /proc/PID/fd does the same. Node always sets `O_CLOEXEC`.
import { closeSync, constants, lstatSync, mkdirSync, openSync } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { basename, dirname } from "node:path";
import { hasCode } from "../../protocol/errors.ts";

const { O_CREAT, O_DIRECTORY, O_NOFOLLOW, O_NONBLOCK } = constants;
/** Linux's `O_PATH`, which Node does not name. It opens a folder that may be entered but not listed. */
const pathOnly = 0o10000000;

/** A folder that stays the same one whatever becomes of its name. */
export interface HeldFolder {
  /** Good in any process of this user, until `close`. */
  path: string;
  close(): void;
}

/** Opens the file at `relative`, which has no `..`, beneath `root`. `O_CREAT` also makes the folders on the way. */
export async function openBeneath(root: string, relative: string, flags: number): Promise<FileHandle> {
  const folder = holdFolder(root, dirname(relative), (flags & O_CREAT) !== 0);
  try {
    // Without O_NONBLOCK, a named pipe would hold the daemon's thread until someone opened its other end.
    return await open(`${folder.path}/${basename(relative) || "."}`, flags | O_NOFOLLOW | O_NONBLOCK, 0o666);
  } finally {
    folder.close();
  }
}

export function holdFolder(root: string, relative: string, create = false): HeldFolder {
  let held: HeldFolder = { path: root, close: () => {} };
  for (const name of relative.split("/").filter(Boolean)) {
    const parent = held;
    try {
      if (create) makeFolder(`${parent.path}/${name}`);
      held = hold(`${parent.path}/${name}`);
    } finally {
      parent.close();
    }
  }
  return held;
}

function hold(path: string): HeldFolder {
  if (process.platform === "linux") {
    const fd = openSync(path, pathOnly | O_DIRECTORY | O_NOFOLLOW);
    return { path: `/proc/${process.pid}/fd/${fd}`, close: () => closeSync(fd) };
  }
  // Elsewhere a folder is checked and then used, which a link swapped in between can beat.
  if (lstatSync(path).isDirectory()) return { path, close: () => {} };
  throw Object.assign(new Error("ENOTDIR: not a directory"), { code: "ENOTDIR", syscall: "open" });
}

function makeFolder(path: string): void {
  try {
    mkdirSync(path);
  } catch (error) {
    if (!hasCode(error, "EEXIST")) throw error;
  }
}
