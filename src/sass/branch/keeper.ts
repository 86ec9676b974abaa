import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { messageOf } from "../../protocol/errors.ts";
import { SassError } from "../errors.ts";

const systemPath = ["/usr/bin", "/bin", "/usr/sbin", "/sbin", "/run/current-system/sw/bin"];

/** One of the system's own tools, wherever the daemon's PATH may point. */
export function systemProgram(name: string): string {
  const path = systemPath.map((folder) => join(folder, name)).find((candidate) => existsSync(candidate));
  if (!path) throw new SassError("branching_unavailable", `overlay branches need the program ${name}`);
  return path;
}

/**
 * A small process that keeps namespaces alive, and answers each line with a line. It ends when its input does, so it
 * cannot outlive the daemon.
 */
export class Keeper {
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #lines: AsyncIterator<string>;
  readonly #ended: Promise<unknown>;
  #complaint = "";

  constructor(program: string, args: string[], cwd: string) {
    // Detached, so that a Ctrl-C at the daemon's terminal does not end it before the daemon is done with it.
    const child = spawn(systemProgram(program), args, { cwd, env: { PATH: systemPath.join(":") }, detached: true });
    this.#ended = once(child, "close").catch((error: unknown) => {
      this.#complaint = messageOf(error);
    });
    child.stderr.on("data", (text) => {
      this.#complaint += text;
    });
    child.stdin.on("error", () => {});
    this.#child = child;
    this.#lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  }

  /** Its folder under /proc, through which its namespaces and its view of the files are reached. */
  get proc(): string {
    return `/proc/${this.#child.pid}`;
  }

  get alive(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null;
  }

  async ask(): Promise<void> {
    this.#child.stdin.write("\n");
    if (!(await this.#lines.next()).done) return;
    await this.#ended;
    throw new SassError("branching_unavailable", `the overlay cannot be set up: ${this.#complaint.trim()}`);
  }

  /** Kills it with its process group. */
  async close(): Promise<void> {
    if (this.alive && this.#child.pid !== undefined) process.kill(-this.#child.pid, "SIGKILL");
    await this.#ended;
  }
}
