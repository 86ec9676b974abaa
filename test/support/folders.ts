import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const made: string[] = [];
process.on("exit", () => {
  for (const folder of made) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});

/** A new empty folder, removed when the test file ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "saihm-test-"));
  made.push(folder);
  return folder;
}

/** Every file under a folder, with its bytes. */
export function filesUnder(folder: string) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .map((path) => ({ path, bytes: readFileSync(path) }));
}

/** A path under the folder of public vectors that `npm run test:vectors -- FOLDER` was given. */
export function vectorsPath(...segments: string[]) {
  if (!process.env.SAIHM_TEST_VECTORS) throw new Error("run this suite with: npm run test:vectors -- FOLDER");
  return join(process.env.SAIHM_TEST_VECTORS, ...segments);
}
