// Reading a folder tree that an agent may have shaped: links are never followed.
import { createHash } from "node:crypto";
import { chmodSync, createReadStream, type Dirent, lstatSync, readdirSync, readlinkSync, type Stats } from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { hasCode } from "../../protocol/errors.ts";

/** What is at a path, in a form that compares: `absent`, `folder MODE`, `file MODE SHA256` or `link TARGET`. */
export type Fingerprint = string;

export const absent: Fingerprint = "absent";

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
    return this.isFolder(dirname(path)) ? lstatSync(join(this.root, path), { throwIfNoEntry: false }) : undefined;
  }

  linkTarget(path: string): string {
    return this.#recognise(readlinkSync(join(this.root, path)));
  }

  children(path: string): Dirent[] {
    try {
      return this.isFolder(path) ? readdirSync(join(this.root, path), { withFileTypes: true }) : [];
    } catch (error) {
      if (hasCode(error, "ENOENT")) return [];
      throw error;
    }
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
    if (stats?.isDirectory()) return `folder ${permissions(stats).toString(8)}`;
    if (!stats?.isFile()) return absent;
    const hash = createHash("sha256");
    for await (const chunk of createReadStream(join(this.root, path))) hash.update(chunk);
    return `file ${permissions(stats).toString(8)} ${hash.digest("hex")}`;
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
