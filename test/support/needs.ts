import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

/** The `skip` option of a test that needs something from the system. In CI, its absence is a failure instead. */
export function needs(found: unknown, what: string) {
  if (found) return false;
  if (process.env.SAIHM_TEST_REQUIRE_ALL) throw new Error(`this run requires ${what}`);
  return `skipped: needs ${what}`;
}

/** The full path of the first of these programs on PATH. */
export function findProgram(...names: string[]) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find((path) => existsSync(path));
}
