import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { packagePath } from "../../src/system/files.ts";

/** Under `npm test` this is the build on the host's own Node, as users run it. Otherwise it is the source. */
export const saihm = process.env.SAIHM_TEST_NODE
  ? { command: process.env.SAIHM_TEST_NODE, args: [packagePath("dist/cli/main.js")] }
  : { command: process.execPath, args: [packagePath("src/cli/main.ts")] };

/** This process's environment without the developer's own SAIHM settings. */
export function cleanEnv(extra = {}): Record<string, string> {
  const kept = Object.entries(process.env).filter(([name]) => !/^(SAIHM_|NODE_TEST_)/.test(name));
  return { ...Object.fromEntries(kept), ...extra };
}

type Options = { env?: Record<string, string>; cwd?: string; detached?: boolean; input?: string };

export function spawnCli(args: string[], { env, cwd, detached }: Options = {}) {
  const child = spawn(saihm.command, [...saihm.args, ...args], { env: cleanEnv(env), cwd, detached });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].on("data", (chunk) => {
      output[stream] += chunk;
    });
  }
  const ended = once(child, "close").then(([code, signal]) => ({ code, signal, ...output }));
  return { child, output, ended };
}

/** Runs a command to its end. */
export function runCli(args: string[], { input = "", ...options }: Options = {}) {
  const { child, ended } = spawnCli(args, options);
  child.stdin.on("error", () => {}).end(input);
  return ended;
}

/** Runs a command with `--json`, and gives its result. A failure throws. */
export async function cliJson(args: string[], options: Options = {}) {
  const { code, stdout, stderr } = await runCli([...args, "--json"], options);
  if (code !== 0) throw new Error(`saihm ${args.join(" ")} exited with ${code}: ${stderr}`);
  return JSON.parse(stdout);
}

/** Starts a service with `--json`, and waits for the line that says it serves. */
export async function startCli(args: string[], options: Options = {}) {
  const { child, output, ended } = spawnCli([...args, "--json"], options);
  const line = once(createInterface(child.stdout), "line").then(([text]) => text);
  const first = await Promise.race([line, ended]);
  if (typeof first !== "string") throw new Error(`saihm ${args.join(" ")} exited with ${first.code}: ${first.stderr}`);
  const stop = (signal: NodeJS.Signals = "SIGTERM") => {
    child.kill(signal);
    return ended;
  };
  return { child, output, ended, stop, info: JSON.parse(first) };
}
