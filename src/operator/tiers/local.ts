import { randomUUID } from "node:crypto";
import { mkdir, open, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { hasCode } from "../../protocol/errors.ts";
import type { Tier } from "./tiers.ts";

/** One file for each cell, under `root`. */
export function localTier(root: string): Tier {
  return {
    async put(key, bytes): Promise<void> {
      const path = join(root, key);
      const draft = `${path}.${randomUUID()}.tmp`;
      const write = (): Promise<void> => writeFile(draft, bytes, { mode: 0o600, flush: true });
      try {
        await write().catch(async (error: unknown) => {
          if (!hasCode(error, "ENOENT")) throw error;
          await makeFolder(dirname(path));
          await write();
        });
        await rename(draft, path);
      } catch (error) {
        await rm(draft, { force: true });
        throw error;
      }
      await syncFolder(dirname(path));
    },
    get: (key) =>
      readFile(join(root, key)).catch((error: unknown) => {
        if (!hasCode(error, "ENOENT")) throw error;
        return undefined;
      }),
    delete: (key) => rm(join(root, key), { force: true }),
  };
}

/** Makes a folder and its parents so that they outlast a power cut. */
async function makeFolder(path: string): Promise<void> {
  const first = await mkdir(path, { recursive: true, mode: 0o700 });
  for (let made = path; first && made.length >= first.length; made = dirname(made)) await syncFolder(dirname(made));
}

async function syncFolder(path: string): Promise<void> {
  if (process.platform === "win32") return;
  const folder = await open(path, "r");
  await folder.sync().finally(() => folder.close());
}
