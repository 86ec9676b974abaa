// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` need nothing before them.
// It is JavaScript because it runs first, on the host's Node 20; the type checker reads its annotations all the same.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** @param {string[]} args @returns {void} */
function npm(...args) {
  // A global install from a git URL hands its settings down to this script, which works on the checkout alone.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_config_(global|location|prefix|dry_run)$/i.test(name),
  );
  const { npm_node_execpath: node = process.execPath, npm_execpath: cli } = process.env;
  if (!cli) throw new Error("run this through npm: npm run setup");
  // Progress goes to stderr, since stdout belongs to the command that the user asked for.
  const { status } = spawnSync(node, [cli, ...args], { env: Object.fromEntries(inherited), stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

/** @param {string[]} paths files and folders @returns {string} */
function fingerprint(paths) {
  const hash = createHash("sha256");
  for (const path of paths) {
    const names = statSync(path).isDirectory() ? readdirSync(path, { recursive: true, encoding: "utf8" }).sort() : [""];
    for (const file of names.map((name) => join(path, name))) {
      if (statSync(file).isFile()) hash.update(file).update(readFileSync(file));
    }
  }
  return hash.digest("hex");
}

/** Runs `step` unless `stamp` shows that it last ran on these very inputs.
 * @param {string} stamp @param {string[]} inputs @param {() => void} step @returns {void} */
function whenChanged(stamp, inputs, step) {
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === fingerprint(inputs)) return;
  step();
  writeFileSync(stamp, fingerprint(inputs));
}

/** npm on Node 20 leaves out the native part of Hardhat's EVM. The newer Node that is now installed brings it in.
 * @returns {void} */
function repairHardhat() {
  const node = join("node_modules", "node", "bin", "node");
  if (spawnSync(node, ["--eval", "require('@nomicfoundation/edr')"]).status === 0) return;
  const install = ["install", "--ignore-scripts", "--no-save", "--include=dev", "--no-audit", "--no-fund"];
  npm("exec", "--call", `npm ${install.join(" ")}`);
}

whenChanged("node_modules/.installed", ["package.json"], () => {
  // `npm ci` runs this script again, as `prepare`, with --installed.
  if (process.argv.includes("--installed")) repairHardhat();
  else npm("ci", "--include=dev", "--no-audit", "--no-fund");
});

whenChanged(
  "src/chain/generated/.built",
  ["contracts", "ignition/modules", "hardhat.config.ts", "scripts/export-contracts.ts"],
  () => npm("run", "build:contracts"),
);

whenChanged("dist/.built", ["src", "package.json", "tsconfig.json", "tsconfig.build.json"], () => {
  rmSync("dist", { recursive: true, force: true });
  npm("run", "build:library");
  chmodSync("dist/cli/main.js", 0o755);
});
