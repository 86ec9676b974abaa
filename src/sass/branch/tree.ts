// Reading a folder tree that an agent may have shaped: links are never followed.
import { createHash } from "node:crypto";
import {
  accessSync,
  chmodSync,
  constants,
  createReadStream,
  type Dirent,
  lstatSync,
  readdirSync,
  readlinkSync,
  type Stats,
} from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { hasCode } from "../../protocol/errors.ts";

const { R_OK, X_OK } = constants;

/** What is at a path, in a form that compares: `folder MODE`, `file MODE SHA256`, `link TARGET`, or one of these two. */
export type Fingerprint = string;

export const absent: Fingerprint = "absent";
/** A file or folder that its mode closes to the daemon. Such a folder seems empty. */
export const unreadable: Fingerprint = "unreadable";

/** One look at a folder. It remembers which sub-folders it found, so take a new one after a change. */
export class Tree {
  readonly root: string;
  readonly #recognise: (target: string) => string;
  readonly #folders = new Map([[".", true]]);

  constructor(root: string, recognise: (target: string) => string = (target) => target) {
    this.root = root;
    this.#recognise = recognise;
  }

  isFolder(path: string): boolean {
    const known = this.#folders.get(path) ?? this.stat(path)?.isDirectory() ?? false;
    this.#folders.set(path, known);
    return known;
  }

  /** Undefined if nothing is there, or if the way there leads through a link. */
  stat(path: string): Stats | undefined {
    if (!this.isFolder(dirname(path))) return undefined;
    return ifVisible(() => lstatSync(join(this.root, path), { throwIfNoEntry: false }));
  }

  linkTarget(path: string): string {
    return this.#recognise(readlinkSync(join(this.root, path)));
  }

  children(path: string): Dirent[] {
    if (!this.isFolder(path)) return [];
    return ifVisible(() => readdirSync(join(this.root, path), { withFileTypes: true })) ?? [];
  }

  /** Every path below `path`, each folder before what it holds. */
  *walk(path = "."): Generator<string> {
    for (const entry of this.children(path)) {
      const child = join(path, entry.name);
      this.#folders.set(child, entry.isDirectory());
      yield child;
      yield* this.walk(child);
    }
  }

  /** Devices, pipes and sockets count as absent, and set-id bits are not seen, so a merge carries none of them. */
  async fingerprint(path: string): Promise<Fingerprint> {
    const stats = this.stat(path);
    if (stats?.isSymbolicLink()) return `link ${this.linkTarget(path)}`;
    if (!stats?.isFile() && !stats?.isDirectory()) return absent;
    if (!mayAccess(join(this.root, path), stats.isFile() ? R_OK : R_OK | X_OK)) return unreadable;
    if (stats.isDirectory()) return `folder ${permissions(stats).toString(8)}`;
    const hash = createHash("sha256");
    for await (const chunk of createReadStream(join(this.root, path))) hash.update(chunk);
    return `file ${permissions(stats).toString(8)} ${hash.digest("hex")}`;
  }
}

function ifVisible<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch (error) {
    if (hasCode(error, "ENOENT", "EACCES")) return undefined;
    throw error;
  }
}

function mayAccess(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch (error) {
    return !hasCode(error, "EACCES");
  }
}

export function permissions(stats: Stats): number {
  return stats.mode & 0o777;
}

/** Removes a tree, including folders that were left without write permission. */
export async function removeTree(path: string): Promise<void> {
  const unlock = (folder: Buffer): void => {
    chmodSync(folder, 0o700);
    for (const name of readdirSync(folder, "buffer")) {
      const child = Buffer.concat([folder, Buffer.from("/"), name]);
      if (lstatSync(child).isDirectory()) unlock(child);
    }
  };
  if (lstatSync(path, { throwIfNoEntry: false })?.isDirectory()) unlock(Buffer.from(path));
  await rm(path, { recursive: true, force: true });
}
