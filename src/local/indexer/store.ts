import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { SaihmError } from "../../protocol/errors.ts";
import { tryLockFile } from "../../sql/lock-file.ts";
import { writeFileDurably } from "../../system/files.ts";

/** Where Ponder keeps the index, and a label that says what it was built from. One indexer has it at a time. */
export interface IndexStore {
  /** A PostgreSQL URL, or PGlite's folder. */
  readonly database: string;
  readonly schema: string;
  /** There is none if nothing in the store can be trusted. */
  readLabel(): Promise<string | undefined>;
  /** Readies the store for a run of Ponder. */
  begin(label: string): Promise<void>;
  /** `closed` says that Ponder has ended in good order. */
  label(text: string, closed: boolean): Promise<void>;
  /** Drops the tables, and Ponder's copy of the chain too unless that is still right and can be kept. */
  discard(options: { keepChain: boolean }): Promise<void>;
  close(): Promise<void>;
}

/** PGlite never syncs and may not survive a crash, so its label exists only while it is closed. */
export function openFolderStore(folder: string): IndexStore {
  const lock = tryLockFile(join(folder, "lock"));
  if (!lock) throw new SaihmError("in_use", `another indexer is using ${folder}; stop it, or choose another --data`);
  const database = join(folder, "pglite");
  const labelFile = join(folder, "index.json");
  return {
    database,
    schema: "saihm",
    readLabel: async () => (existsSync(labelFile) ? readFileSync(labelFile, "utf8") : undefined),
    begin: async () => remove(labelFile),
    label: async (text, closed) => (closed ? writeFileDurably(labelFile, text) : undefined),
    discard: async () => [labelFile, database].forEach(remove),
    close: () => lock.release(),
  };
}

function remove(path: string): void {
  rmSync(path, { recursive: true, force: true, maxRetries: 10 });
}
