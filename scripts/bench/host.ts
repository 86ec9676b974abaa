import { execFile } from "node:child_process";
import { basename } from "node:path";
import { promisify } from "node:util";
import { build } from "esbuild";
import { packagePath } from "../../src/system/files.ts";

/** The Node that the product's processes run on. */
export const hostNode: string = process.env.SAIHM_TEST_NODE ?? process.execPath;

/** Runs a TypeScript baseline in a new process on that Node, which may not read TypeScript. It prints one JSON value. */
export async function runOnHost<Result>(script: string, args: string[] = []): Promise<Result> {
  const outfile = packagePath("node_modules/.cache/saihm-bench", `${basename(script, ".ts")}.mjs`);
  await build({ entryPoints: [script], outfile, bundle: true, packages: "external", platform: "node", format: "esm" });
  return JSON.parse((await promisify(execFile)(hostNode, [outfile, ...args])).stdout);
}
