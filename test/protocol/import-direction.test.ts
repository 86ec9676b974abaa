import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { packagePath } from "../../src/system/files.ts";
import { scratchFolder } from "../support/folders.ts";

/** A folder of src/, and what a file in it imports. */
const wrongWay = [
  ["operator", "../protocol/secret/identity.ts"],
  ["operator", "../protocol/index.ts"],
  ["operator", "../holder/index.ts"],
  ["operator/tiers", "../../protocol/secret/key-wrap.ts"],
  ["protocol", "node:fs"],
  ["protocol", "node:fs/promises"],
  ["protocol", "../chain/index.ts"],
  ["protocol/secret", "../../system/files.ts"],
  ["holder", "../evidence/index.ts"],
  ["holder", "../sass/index.ts"],
  ["audit", "../holder/index.ts"],
  ["mcp", "../operator/index.ts"],
  ["chain", "hardhat"],
  ["cli/commands", "hardhat/config"],
];
const rightWay = [
  ["operator", "../protocol/cell.ts"],
  ["protocol", "node:crypto"],
  ["protocol/secret", "../bytes.ts"],
  ["holder", "../protocol/secret/identity.ts"],
  ["holder", "../audit/certificate.ts"],
];
const forms = [
  (from: string) => `import { x } from "${from}";\nx();\n`,
  (from: string) => `await import("${from}");\n`,
];

test("Biome refuses each wrong-way import, static or dynamic, and no other", () => {
  const root = scratchFolder();
  for (const name of ["biome.json", ".gitignore"]) copyFileSync(packagePath(name), join(root, name));
  const files = [...wrongWay, ...rightWay].flatMap((pair, row) =>
    forms.map((form, column) => {
      const path = `src/${pair[0]}/case-${row}-${column}.ts`;
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), form(pair[1]!));
      return { path, pair, wrong: wrongWay.includes(pair) };
    }),
  );

  const biome = packagePath("node_modules/@biomejs/biome/bin/biome");
  const flags = ["--reporter=github", "--max-diagnostics=none"];
  const { stdout, status } = spawnSync(process.execPath, [biome, "lint", ...flags], { cwd: root, encoding: "utf8" });
  const refusals = stdout.split("\n").filter((line) => line.startsWith("::error title=lint/style/noRestrictedImports"));
  const misjudged = files.filter(({ path, wrong }) => refusals.some((line) => line.includes(path)) !== wrong);
  assert.deepEqual(misjudged, []);
  assert.equal(status, 1);
});
