// Runs the suites that are not Hardhat's: `test.ts [FILE...]`, or `test.ts --vectors FOLDER` for the public vectors.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";

const { values, positionals } = parseArgs({ options: { vectors: { type: "string" } }, allowPositionals: true });

function suites(): string[] {
  if (positionals.length > 0) return positionals;
  const suffix = values.vectors ? ".vectors.ts" : ".test.ts";
  return readdirSync("test", { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(suffix) && !file.startsWith("contracts"))
    .map((file) => join("test", file));
}

const env = {
  ...process.env,
  // npm scripts run on the newer Node that Hardhat needs. The product's processes are tested on the host's.
  SAIHM_TEST_NODE: process.env.npm_node_execpath ?? process.execPath,
  // Every test file loads much of the source, and this keeps Node from stripping its types anew each time.
  NODE_COMPILE_CACHE: resolve("node_modules/.cache/node"),
  SAIHM_TEST_VECTORS: values.vectors && resolve(process.env.INIT_CWD ?? ".", values.vectors),
};
const flags = ["--test", "--test-reporter=spec", "--test-concurrency=3", "--test-timeout=600000"];
process.exitCode = spawnSync(process.execPath, [...flags, ...suites()], { env, stdio: "inherit" }).status ?? 1;
