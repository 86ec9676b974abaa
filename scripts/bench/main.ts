// npm run bench -- [NAME...] [--tiny] [--vectors FOLDER]: runs benchmarks one at a time, and prints a Markdown table.
import { mkdtempSync, readdirSync, rmSync } from "node:fs";
import { availableParallelism, cpus, tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import type { Benchmark } from "./measure.ts";

const { values, positionals } = parseArgs({
  options: { tiny: { type: "boolean", default: false }, vectors: { type: "string" } },
  allowPositionals: true,
});
const suffix = ".bench.ts";
const known = readdirSync(import.meta.dirname)
  .filter((file) => file.endsWith(suffix))
  .map((file) => file.slice(0, -suffix.length));
const unknown = positionals.find((name) => !known.includes(name));
if (unknown) throw new Error(`no benchmark is named ${unknown}; there are ${known.join(", ")}`);

// As in the tests, the product's processes run from the build, on the host's Node.
if (process.env.npm_node_execpath) process.env.SAIHM_TEST_NODE ??= process.env.npm_node_execpath;
const vectors = values.vectors && resolve(process.env.INIT_CWD ?? ".", values.vectors);

console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}\n`);
console.log("| measure | ours | beside | result |\n| --- | --- | --- | --- |");
for (const name of positionals.length > 0 ? positionals : known) {
  const { benchmark }: { benchmark: Benchmark } = await import(`./${name}${suffix}`);
  const folder = mkdtempSync(join(tmpdir(), "saihm-bench-"));
  try {
    for (const { measure, ours, beside, result } of await benchmark({ tiny: values.tiny, folder, vectors })) {
      console.log(`| ${measure} | ${ours} | ${beside} | ${result} |`);
    }
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
