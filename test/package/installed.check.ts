// The package as users get it: outside the checkout, on the host's Node, with no dev dependencies.
// It installs from the registry, so it is no part of `npm test`. SAIHM_TEST_INSTALL=git takes the last commit by git URL.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { packagePath } from "../../src/system/files.ts";
import { cleanEnv } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { graphql, indexed } from "../support/graphql.ts";
import { attach } from "../support/mcp.ts";

const project = scratchFolder();
const saihm = join(project, "node_modules/.bin/saihm");
const outsideNpm = Object.entries(cleanEnv()).filter(
  ([name]) => !/^npm_(?!config_(registry|cache|userconfig))/.test(name),
);
const PATH = (process.env.PATH ?? "")
  .split(delimiter)
  .filter((folder) => !folder.includes("node_modules"))
  .join(delimiter);
const env = { ...Object.fromEntries(outsideNpm), PATH, SAIHM_HOME: join(project, "home") };
const run = (command: string, args: string[], options = {}) =>
  execFileSync(command, args, { cwd: project, env, encoding: "utf8", stdio: "pipe", ...options });

test("it installs with no dev dependencies", (t) => {
  const packed = () => run("npm", ["pack", "--silent", "--pack-destination", project], { cwd: packagePath() }).trim();
  const source = process.env.SAIHM_TEST_INSTALL === "git" ? `git+${pathToFileURL(packagePath())}` : `./${packed()}`;
  writeFileSync(join(project, "package.json"), '{ "type": "module" }');
  run("npm", ["install", "--omit=dev", "--no-audit", "--no-fund", source]);
  t.diagnostic(`${source} on Node ${run("node", ["--version"]).trim()}`);
  for (const name of ["hardhat", "node", "solc"]) assert.ok(!existsSync(join(project, "node_modules", name)), name);
  assert.equal(run(saihm, ["--version"]).trim(), JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version);
});

test("`saihm demo` holds", () => {
  assert.equal(JSON.parse(run(saihm, ["demo", "--json"])).ok, true);
});

test("`saihm up` serves `saihm mcp`, GraphQL, the explorer and a TypeScript program", async (t) => {
  const args = ["up", "--data", join(project, "stack"), "--port", "0", "--json"];
  const up = spawn(saihm, args, { cwd: project, env, stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(up, "close");
  t.after(() => up.kill() && ended);
  const [line] = await Promise.race([once(createInterface(up.stdout), "line"), ended]);
  const { operatorUrl, graphqlUrl } = JSON.parse(line);
  const holderEnv = { ...env, SAIHM_OPERATOR_URL: operatorUrl };

  const agent = await attach(holderEnv, { command: saihm, args: ["mcp"] });
  t.after(agent.close);
  const { cellId } = await agent.call("saihm_remember", { content: "installed" });
  assert.equal((await agent.call("saihm_recall", { query: "install" })).cells[0].cellId, cellId);
  await agent.call("saihm_forget", { cellId });
  await indexed(graphqlUrl);
  assert.deepEqual(await graphql(graphqlUrl, `{ isBlacklisted(cellId: "${cellId}") }`), { isBlacklisted: true });
  assert.match(await (await fetch(new URL("/", graphqlUrl))).text(), /<title>/);

  const subpaths = Object.keys(JSON.parse(readFileSync(packagePath("package.json"), "utf8")).exports).filter(
    (subpath) => !/\*|json/.test(subpath),
  );
  const imports = subpaths.map((subpath, n) => `export * as part${n} from "saihm${subpath.slice(1)}";\n`);
  writeFileSync(join(project, "parts.ts"), imports.join(""));
  copyFileSync(packagePath("examples/remember.ts"), join(project, "remember.ts"));
  const flags = "--strict --skipLibCheck --module nodenext --target es2022 --types node --typeRoots".split(" ");
  const tsc = packagePath("node_modules/typescript/bin/tsc");
  run("node", [tsc, ...flags, packagePath("node_modules/@types"), "parts.ts", "remember.ts"]);
  run("node", ["parts.js"]);
  assert.match(run("node", ["remember.js"], { env: holderEnv }), /is in Dublin/);
});
