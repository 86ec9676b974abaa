import { constants } from "node:fs";
import { type FileHandle, lstat, mkdir, open } from "node:fs/promises";
import { hasCode } from "../../protocol/errors.ts";

const { O_CREAT, O_DIRECTORY, O_NOFOLLOW, O_NONBLOCK } = constants;
/** Linux's `O_PATH`, which Node does not name. It opens a folder that may be entered but not listed. */
const pathOnly = 0o10000000;

/**
 * Opens `relative`, which has no `..`, beneath `root` without following any link (section 5.3). `O_CREAT` also makes
 * the folders on the way. Node has no `openat`, but on Linux a path through /proc/self/fd does the same. Elsewhere each
 * folder is checked and then used, which a link swapped in between can beat. Node always sets `O_CLOEXEC`.
 */
export async function openBeneath(root: string, relative: string, flags: number): Promise<FileHandle> {
  const folders = relative.split("/").filter(Boolean);
  const file = folders.pop() ?? ".";
  const held: FileHandle[] = [];
  let at = root;
  try {
    for (const name of folders) {
      at = `${at}/${name}`;
      if (flags & O_CREAT) await makeFolder(at);
      if (process.platform === "linux") {
        const folder = await open(at, pathOnly | O_DIRECTORY | O_NOFOLLOW);
        held.push(folder);
        at = `/proc/self/fd/${folder.fd}`;
      } else if (!(await lstat(at)).isDirectory()) {
        throw Object.assign(new Error(`${name} is not a folder`), { code: "ENOTDIR" });
      }
    }
    // Without O_NONBLOCK, a named pipe would hold the daemon's thread until someone opened its other end.
    return await open(`${at}/${file}`, flags | O_NOFOLLOW | O_NONBLOCK, 0o666);
  } finally {
    await Promise.all(held.map((folder) => folder.close()));
  }
}

async function makeFolder(path: string): Promise<void> {
  await mkdir(path).catch((error: unknown) => {
    if (!hasCode(error, "EEXIST")) throw error;
  });
}
