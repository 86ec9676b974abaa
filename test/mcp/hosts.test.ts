import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { test } from "node:test";
import { hostConfig, hostNames, parseHost } from "../../src/mcp/hosts.ts";
import { cliJson, runCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { findProgram, needs } from "../support/needs.ts";

const launch = {
  command: "/opt/my node/bin/node",
  args: [`/home/o'neil/"a" $HOME \`id\` \\ é\n\x7f/main.js`, "mcp"],
  env: { SAIHM_OPERATOR_URL: "http://127.0.0.1:8740", SAIHM_HOME: "/tmp/a b;c*" },
};

test("the JSON hosts get the launch exactly, under the key that each reads", () => {
  for (const host of ["claude-desktop", "cursor", "gemini"] as const) {
    assert.deepEqual(JSON.parse(hostConfig(host, launch).config), { mcpServers: { saihm: launch } });
  }
  assert.deepEqual(JSON.parse(hostConfig("vscode", launch).config), {
    servers: { saihm: { type: "stdio", ...launch } },
  });
});

test("a real shell gives Claude Code every word as it was", () => {
  const script = `claude() { printf '%s\\0' "$@"; }; ${hostConfig("claude-code", launch, "linux").config}`;
  assert.deepEqual(execFileSync("/bin/sh", ["-c", script], { encoding: "utf8" }).split("\0").slice(0, -1), [
    ...["mcp", "add", "--scope", "user", "saihm"],
    ...["--env", "SAIHM_OPERATOR_URL=http://127.0.0.1:8740", "--env", "SAIHM_HOME=/tmp/a b;c*"],
    ...["--", launch.command, ...launch.args],
  ]);
});

test("on Windows the command is quoted for PowerShell", () => {
  const windows = { command: "C:\\Program Files\\node.exe", args: ["C:\\o'neil\\$x.js", "mcp"], env: {} };
  assert.equal(
    hostConfig("claude-code", windows, "win32").config,
    "claude mcp add --scope user saihm '--' 'C:\\Program Files\\node.exe' 'C:\\o''neil\\$x.js' mcp",
  );
});

const python = findProgram("python3");
const hasToml = python && spawnSync(python, ["-c", "import tomllib"]).status === 0;

test("a real TOML parser reads the launch from Codex's table", { skip: needs(hasToml, "Python 3.11 or later") }, () => {
  const program = "import json, sys, tomllib; print(json.dumps(tomllib.load(sys.stdin.buffer)))";
  const parsed = execFileSync(python!, ["-c", program], { input: hostConfig("codex", launch).config });
  assert.deepEqual(JSON.parse(parsed.toString()), { mcp_servers: { saihm: launch } });
});

test("hosts are named as people write them", () => {
  const written = ["Claude Code", "claude_desktop", "CURSOR", "VS Code", "codex-cli", "Gemini CLI"];
  assert.deepEqual(written.map(parseHost), hostNames);
  assert.throws(() => parseHost("claude"), { code: "invalid_argument", message: /claude-code, claude-desktop/ });
});

test("mcp-config prints a launch that works from any folder with no PATH", async () => {
  const env = { SAIHM_HOME: "~/memory", SAIHM_OPERATOR_URL: "http://127.0.0.1:9000/" };
  const { stdout } = await runCli(["mcp-config", "cursor"], { env });
  const { command, args, env: settings } = JSON.parse(stdout).mcpServers.saihm;
  assert.deepEqual(settings, { SAIHM_OPERATOR_URL: "http://127.0.0.1:9000", SAIHM_HOME: join(homedir(), "memory") });
  assert.ok(isAbsolute(command) && isAbsolute(args[0]));
  assert.equal(args[1], "mcp");
  assert.match(execFileSync(command, [args[0], "--help"], { cwd: scratchFolder(), env: {} }).toString(), /mcp-config/);
});

test("mcp-config covers every host, and names secrets without printing them", async () => {
  const env = {
    SAIHM_SEED: "hush1",
    SAIHM_PASSPHRASE: "hush2",
    SAIHM_RPC_URL: "https://node.example/hush3",
    SAIHM_OPERATOR_URL: "https://me:hush4@operator.example/memory?key=hush5",
  };
  const { stdout, stderr } = await runCli(["mcp-config"], { env });
  assert.doesNotMatch(stdout + stderr, /hush/);
  assert.match(stdout, /"https:\/\/operator.example\/memory"/);
  assert.match(stderr, /SAIHM_SEED, SAIHM_PASSPHRASE, SAIHM_RPC_URL, the credentials in SAIHM_OPERATOR_URL/);
  assert.deepEqual(
    (await cliJson(["mcp-config"])).map(({ host }) => host),
    hostNames,
  );
});
