import { randomUUID } from "node:crypto";
import { constants } from "node:fs";
import { chmod, copyFile, lchown, lstat, mkdir, open, rename, rm, symlink } from "node:fs/promises";
import { dirname, join } from "node:path";
import { messageOf } from "../../protocol/errors.ts";
import { syncFolder } from "../../system/files.ts";
import { quoted, SassError } from "../errors.ts";
import { type Change, digestOf, overtaken } from "./changes.ts";
import { absent, permissions, removeTree, Tree } from "./tree.ts";

export interface MergeOptions {
  /** Overwrite what changed in the workspace. */
  force?: boolean | undefined;
  /** Merge only if the changes still have this digest. */
  expect?: string | undefined;
}

/** Makes the workspace match the branch at every changed path. */
export async function merge(changes: Change[], branch: Tree, workspace: string, options: MergeOptions): Promise<void> {
  refuseConflicts(changes, options);
  await applyChanges(changes, branch, workspace).catch((cause: unknown) => {
    const message = `the merge stopped part of the way (${messageOf(cause)}); the branch is kept, so mend that and merge again`;
    throw new SassError("merge_failed", message, { cause });
  });
}

function refuseConflicts(changes: Change[], { force, expect }: MergeOptions): void {
  if (expect !== undefined && expect !== digestOf(changes)) {
    throw new SassError("merge_conflict", "the changes are no longer the ones with that digest; review them again");
  }
  const conflicts = changes.filter(({ conflict }) => conflict && !(force && conflict === overtaken));
  if (conflicts.length === 0) return;
  const named = conflicts.slice(0, 5).map(({ path, conflict }) => `${quoted(path)} ${conflict}`);
  if (conflicts.length > named.length) named.push(`${conflicts.length - named.length} more`);
  const otherwise = conflicts.every(({ conflict }) => conflict === overtaken) ? "use --force" : "drop the branch";
  throw new SassError("merge_conflict", `nothing was merged: ${named.join(", ")}; settle that, or ${otherwise}`);
}

/** Each file is replaced in one step, so a merge that was cut short can be run again. */
async function applyChanges(changes: Change[], branch: Tree, workspace: string): Promise<void> {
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
