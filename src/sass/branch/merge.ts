import { randomUUID } from "node:crypto";
import { constants } from "node:fs";
import { chmod, copyFile, lchown, lstat, mkdir, open, rename, rm, symlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { syncFolder } from "../../system/files.ts";
import type { Change } from "./changes.ts";
import { absent, permissions, removeTree, Tree } from "./tree.ts";

/**
 * Makes the workspace match the branch at every changed path. Each file is replaced in one step, so a merge that was
 * cut short can be run again.
 */
export async function applyChanges(changes: Change[], branch: Tree, workspace: string): Promise<void> {
  const isFolder = (fingerprint: string): boolean => fingerprint.startsWith("folder");
  for (const { path, before, after } of changes.toReversed()) {
    const inTheWay = after === absent || isFolder(before) !== isFolder(after);
    if (before !== absent && inTheWay) await removeTree(join(workspace, path));
  }
  const modes: [string, number][] = [];
  for (const { path, before, after } of changes) {
    const stats = branch.stat(path);
    if (!stats || after === absent) continue;
    const target = join(workspace, path);
    if (!stats.isDirectory()) await replace(branch, path, target);
    else {
      if (!isFolder(before)) await mkdir(target).then(() => inheritOwner(target, dirname(target)));
      modes.unshift([target, permissions(stats)]);
    }
  }
  const merged = new Tree(workspace);
  for (const folder of new Set(changes.map(({ path }) => dirname(path)))) {
    if (merged.isFolder(folder)) syncFolder(join(workspace, folder));
  }
  // Last, since a folder's new mode may forbid writing in it.
  for (const [folder, mode] of modes) await chmod(folder, mode);
}

async function replace(branch: Tree, path: string, target: string): Promise<void> {
  const draft = join(dirname(target), `.${randomUUID()}.merging`);
  try {
    const stats = branch.stat(path);
    if (stats?.isFile()) {
      await copyFile(join(branch.root, path), draft, constants.COPYFILE_EXCL | constants.COPYFILE_FICLONE);
      const file = await open(draft);
      await file
        .chmod(permissions(stats))
        .then(() => file.sync())
        .finally(() => file.close());
    } else await symlink(branch.linkTarget(path), draft);
    await inheritOwner(draft, dirname(target));
    await rename(draft, target);
  } finally {
    await rm(draft, { force: true });
  }
}

/** A daemon that runs as root must not leave root's files in someone else's folder. */
async function inheritOwner(path: string, folder: string): Promise<void> {
  if (process.getuid?.() !== 0) return;
  const { uid, gid } = await lstat(folder);
  await lchown(path, uid, gid);
}
