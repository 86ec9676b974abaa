import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import type { Readable } from "node:stream";
import { stripVTControlCharacters } from "node:util";
import { SaihmError } from "../protocol/errors.ts";

export interface ChildOptions {
  /** What messages call it, such as "the indexer". */
  name: string;
  command: string;
  args: string[];
  cwd?: string | undefined;
  /** The whole environment. This process's own unless given. */
  env?: NodeJS.ProcessEnv | undefined;
}

export interface Child {
  /** The program's own process id. */
  readonly pid: number;
  /** Both flow whether or not anybody listens. */
  readonly stdout: Readable;
  readonly stderr: Readable;
  /** Resolves when the program ends for any reason, with an error that says how and quotes its last output. */
  readonly exited: Promise<SaihmError>;
  /** Asks the program to end, kills it after `graceMs` (at once if that is 0), and waits until it is gone. */
  stop(graceMs?: number): Promise<void>;
}

const quotedOutput = 600;

/**
 * Starts a program that cannot outlive this process, even a `kill -9` of it. The program is outside the terminal's
 * process group, so a Ctrl-C reaches only its parent, which can then stop its parts in order.
 */
export function spawnChild(options: ChildOptions): Child {
  const { child, watcher } = spawnWatched(options);
  const { stdout, stderr } = child as ChildProcess & { stdout: Readable; stderr: Readable };
  let output = "";
  const remember = (chunk: unknown): void => {
    output = `${output}${chunk}`.slice(-quotedOutput);
  };
  stdout.on("data", remember);
  stderr.on("data", remember);
  // Closing the watcher's pipe also ends whatever the program itself left running.
  child.on("error", remember).once("exit", () => watcher?.stdin?.destroy());

  const exited = closed(child).then(async (how) => {
    watcher?.stdin?.destroy();
    if (watcher) await closed(watcher);
    const said = child.signalCode === "SIGKILL" ? "" : stripVTControlCharacters(output).trim();
    return new SaihmError("internal", `${options.name} stopped (${how})${said && `: ${said}`}`);
  });

  return {
    pid: child.pid ?? Number.NaN,
    stdout,
    stderr,
    exited,
    async stop(graceMs = 5_000): Promise<void> {
      child.kill(graceMs > 0 ? "SIGTERM" : "SIGKILL");
      const deadline = setTimeout(() => child.kill("SIGKILL"), graceMs);
      await exited;
      clearTimeout(deadline);
    },
  };
}

/**
 * The watcher is a shell that reads a pipe from this process, and kills the program's process group when the pipe
 * closes. The program sends its own id down that pipe before it runs, so there is no moment when it goes unwatched.
 */
function spawnWatched({ command, args, cwd, env }: ChildOptions): { child: ChildProcess; watcher?: ChildProcess } {
  const settings: SpawnOptions = { cwd, env, stdio: ["ignore", "pipe", "pipe"] };
  // On Windows, Node puts its children in a job object that ends with it.
  if (process.platform === "win32") return { child: spawn(command, args, settings) };

  const watch = 'read group && { read _; kill -s KILL -- "-$group"; }';
  const watcher = spawn("/bin/sh", ["-c", watch], { detached: true, stdio: ["pipe", "ignore", "ignore"] });
  const announce = 'echo $$ >&3 && exec "$@" 3>&-';
  const child = spawn("/bin/sh", ["-c", announce, "sh", command, ...args], {
    ...settings,
    detached: true,
    stdio: ["ignore", "pipe", "pipe", watcher.stdin],
  });
  return { child, watcher };
}

/** Resolves with how a process ended. */
function closed(child: ChildProcess): Promise<string> {
  return new Promise((resolve) => {
    const report = (): void => resolve(child.signalCode ?? `exit code ${child.exitCode}`);
    if (child.exitCode === null && child.signalCode === null) child.once("close", report);
    else report();
  });
}
