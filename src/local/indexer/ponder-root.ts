import { mkdirSync, mkdtempSync, readdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

/**
 * Ponder writes into its root, and reads it as a glob pattern. So its root is neither the package, which may be
 * read-only, nor the data folder, which may have any name, but a temporary folder whose files point at the app.
 */
export function writeRoot(app: string): string {
  const root = realpathSync(mkdtempSync(join(tmpdir(), "saihm-ponder-")));
  const from = (...path: string[]): string => JSON.stringify(join(app, ...path).replaceAll("\\", "/"));
  const handlers = readdirSync(join(app, "handlers")).map((file) => `import ${from("handlers", file)};`);
  const files = {
    // Vite searches the enclosing workspace for tsconfig files, unless this is one.
    "package.json": JSON.stringify({ type: "module", workspaces: [] }),
    "ponder.config.ts": `export { default } from ${from("ponder.config.ts")};`,
    // Ponder gives up if the handlers take 10 s to load, as they can on a busy machine. The schema has no such limit.
    "ponder.schema.ts": `export * from ${from("ponder.schema.ts")};\nimport "./src/index.ts";`,
    "src/index.ts": handlers.join("\n"),
    "src/api/index.ts": `export { default } from ${from("routes.ts")};`,
  };
  for (const folder of ["src/api", "node_modules"]) mkdirSync(join(root, folder), { recursive: true });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(root, name), text);
  // Ponder's generated `ponder:api` module imports viem from the root.
  const viem = dirname(createRequire(import.meta.url).resolve("viem/package.json"));
  symlinkSync(viem, join(root, "node_modules/viem"), "junction");
  return root;
}
