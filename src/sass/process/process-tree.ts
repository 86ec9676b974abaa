import { type ChildProcessByStdio, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import type { Readable } from "node:stream";
import type { Launch } from "../branch/layer.ts";

/** A command with everything that it starts. */
export class ProcessTree {
  readonly child: ChildProcessByStdio<null, Readable, Readable>;
  readonly #release: Launch["release"];
  /** Inherited through the environment, so it finds a process that has left both its parent and its group. */
  readonly #mark = randomUUID();

  /** No shell is involved: the arguments go to `execve` as they are (section 7.1). */
  constructor({ program, args, cwd, env, release }: Launch) {
    this.#release = release;
    const marked = release ? env : { ...env, SASS_PROCESS_TREE: this.#mark };
    this.child = spawn(program, args, { cwd, env: marked, detached: true, stdio: ["ignore", "pipe", "pipe"] });
    // Nothing outlives its command.
    this.child.once("exit", () => (release ? release(false) : this.kill()));
  }

  /** Signals the command and its children, as a terminal would. False if it has not started yet. */
  signal(signal: NodeJS.Signals): boolean {
    const { pid } = this.child;
    if (pid === undefined) return false;
    if (!this.#release) return send(-pid, signal);
    // The process outside the cell has to survive, to pass on the exit code.
    return this.#descendants().filter((each) => send(each, signal)).length > 0;
  }

  kill(): void {
    const { pid } = this.child;
    if (pid === undefined) return;
    const strays = this.#release ? [] : [...this.#descendants(), ...this.#marked()];
    this.#release?.(true);
    for (const each of [-pid, ...strays]) send(each, "SIGKILL");
  }

  /** Once the command has ended, its id may be another's. */
  #descendants(): number[] {
    if (this.child.exitCode !== null || this.child.signalCode !== null) return [];
    const parents = processIds().map(
      (pid) => [pid, Number(/.*\) \S (\d+)/s.exec(readProc(pid, "stat"))?.[1])] as const,
    );
    const found = [this.child.pid ?? 0];
    for (const ancestor of found)
      found.push(...parents.filter(([, parent]) => parent === ancestor).map(([pid]) => pid));
    return found.slice(1);
  }

  #marked(): number[] {
    return processIds().filter((pid) => readProc(pid, "environ").includes(this.#mark));
  }
}

function processIds(): number[] {
  return process.platform === "linux" ? readdirSync("/proc").map(Number).filter(Number.isInteger) : [];
}

/** Empty for a process that has gone, or is another user's. */
function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "latin1");
  } catch {
    return "";
  }
}

function send(pid: number, signal: NodeJS.Signals): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}
