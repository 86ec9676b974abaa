// A branch as a copy of the workspace, for systems that cannot mount an overlay.
import { constants, existsSync, lstatSync, mkdirSync, readFileSync, type Stats } from "node:fs";
import { chmod, copyFile, mkdir, symlink, utimes } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { hasCode } from "../../protocol/errors.ts";
import { writeFileDurably } from "../../system/files.ts";
import { rebase } from "../paths.ts";
import type { Command, Launch, Layer } from "./layer.ts";
import { permissions, removeTree, Tree } from "./tree.ts";
import type { View } from "./view.ts";

/** How a path looked on each side when it was last copied. The version in branch.json covers the file of these. */
type Stamps = [original: string, copy: string];

/** Changes whenever the entry does, and costs no read. A folder's times follow its children, so they are left out. */
function stampOf(stats: Stats | undefined): string {
  if (stats?.isDirectory()) return `folder ${permissions(stats)}`;
  return stats?.isFile() || stats?.isSymbolicLink() ? `${stats.ino} ${stats.size} ${stats.ctimeMs}` : "";
}

export class CopyLayer implements Layer {
  readonly view: View;
  readonly alive = true;
  readonly #root: string;
  readonly #manifestPath: string;
  readonly #manifest: Map<string, Stamps>;

  constructor(folder: string, workspace: string) {
    const root = join(folder, "copy", basename(workspace));
    const scratch = join(folder, "scratch");
    for (const path of [root, join(scratch, "tmp")]) mkdirSync(path, { recursive: true });
    this.#root = root;
    this.#manifestPath = join(folder, "copied.json");
    this.#manifest = new Map(
      existsSync(this.#manifestPath) ? JSON.parse(readFileSync(this.#manifestPath, "utf8")) : [],
    );
    this.view = {
      workspace,
      scratch,
      mounted: false,
      locate: (path) => (rebase(path, scratch, "") === path ? rebase(path, workspace, root) : path),
      recognise: (path) => rebase(path, root, workspace),
    };
  }

  tree(): Tree {
    return new Tree(this.#root, this.view.recognise);
  }

  /** A changed path brings its folders along, as in an overlay, so that a merge notices if one of them has gone. */
  touched(): Set<string> {
    const [copy, original] = [this.tree(), new Tree(this.view.workspace)];
    const touched = new Set<string>();
    for (const path of new Set([...copy.walk(), ...this.#manifest.keys()])) {
      const [, copied = ""] = this.#manifest.get(path) ?? [];
      if (stampOf(copy.stat(path)) === copied && !path.includes("\uFFFD")) continue;
      for (let at = path; at !== "."; at = dirname(at)) touched.add(at);
      if (!copy.isFolder(path)) for (const hidden of original.walk(path)) touched.add(hidden);
    }
    return touched;
  }

  async refresh(idle: boolean): Promise<void> {
    if (!idle) return;
    const original = new Tree(this.view.workspace);
    const touched = this.touched();
    const stale = [...new Set([...original.walk(), ...this.#manifest.keys()])]
      .filter((path) => !touched.has(path))
      .map((path) => ({ path, stats: original.stat(path) }))
      .filter(({ path, stats }) => stampOf(stats) !== (this.#manifest.get(path)?.[0] ?? ""));
    if (stale.length === 0) return;
    try {
      for (const { path, stats } of stale) await this.#copy(original, path, stats);
    } finally {
      writeFileDurably(this.#manifestPath, JSON.stringify([...this.#manifest]));
    }
  }

  /** Nothing redirects a command's paths here, so the workspace's is replaced wherever the request spells it out. */
  async launch(command: Command): Promise<Launch> {
    const { workspace, locate } = this.view;
    const spelled = new RegExp(`(?<=^|^-\\w+|[^\\w./-])${workspace.replace(/\W/g, "\\$&")}(?![\\w.-])`, "g");
    const redirect = (text: string): string => text.replace(spelled, () => this.#root);
    const env = Object.entries(command.env).map(([name, value]) => [name, redirect(value)]);
    return {
      program: locate(command.program),
      args: command.args.map(redirect),
      cwd: locate(command.cwd),
      env: Object.fromEntries(env),
    };
  }

  async close(): Promise<void> {}

  async #copy(original: Tree, path: string, stats: Stats | undefined): Promise<void> {
    const target = join(this.#root, path);
    const copy = this.tree();
    this.#manifest.delete(path);
    if (!copy.isFolder(dirname(path))) return;
    if (!(stats?.isDirectory() && copy.isFolder(path))) await removeTree(target);
    try {
      if (stats?.isDirectory()) {
        await mkdir(target, { recursive: true });
        await chmod(target, permissions(stats) | 0o700);
      } else if (stats?.isSymbolicLink()) {
        await symlink(this.view.locate(original.linkTarget(path)), target);
      } else if (stats?.isFile()) {
        await copyFile(join(original.root, path), target, constants.COPYFILE_FICLONE);
        await utimes(target, stats.atime, stats.mtime);
      } else return;
    } catch (error) {
      // What has just gone, or what the daemon may not read, is not in the branch.
      if (hasCode(error, "ENOENT", "EACCES")) return;
      throw error;
    }
    this.#manifest.set(path, [stampOf(stats), stampOf(lstatSync(target))]);
  }
}
