// Each command runs alone in a cell: a PID namespace inside the branch's mounts. Killing a cell's first process makes
// the kernel kill every other, however it detached itself. A cell costs more than a command, so an empty one is reused.
import { readdirSync } from "node:fs";
import { Keeper, systemProgram } from "./keeper.ts";
import type { Command, Launch } from "./layer.ts";
import { type HeldFolder, holdFolder } from "./open-beneath.ts";

export class Cells {
  readonly #mounts: Keeper;
  readonly #all = new Set<Keeper>();
  readonly #free: Keeper[] = [];
  #killing: Promise<void> = Promise.resolve();

  constructor(mounts: Keeper) {
    this.#mounts = mounts;
  }

  async launch(command: Command): Promise<Launch> {
    const cell = await this.#take();
    let folder: HeldFolder | undefined;
    let held = true;
    const release = (force: boolean): void => {
      if (!held) return;
      held = false;
      folder?.close();
      if (!force && isEmpty(cell)) this.#free.push(cell);
      else this.#kill(cell);
    };
    try {
      // nsenter opens the folder before it enters, where a link made since the check would lead out of the branch.
      folder = holdFolder(`${cell.proc}/root`, command.cwd);
    } catch (cause) {
      release(false);
      throw new Error("its working folder is gone", { cause });
    }
    const place = [`--pid=${cell.proc}/ns/pid_for_children`, `--wd=${folder.path}`];
    const args = [...entering(cell), ...place, command.program, ...command.args];
    return { program: systemProgram("nsenter"), args, cwd: "/", env: command.env, release };
  }

  /** Settles once the cells that are being killed are gone. */
  async killed(): Promise<void> {
    await this.#killing;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#all].map((cell) => cell.close()));
  }

  #kill(cell: Keeper): void {
    this.#killing = Promise.allSettled([this.#killing, cell.close()]).then(() => void this.#all.delete(cell));
  }

  /** The second user namespace gives commands the daemon's own user id back, and locks the mounts against them. */
  async #take(): Promise<Keeper> {
    const free = this.#free.pop();
    if (free?.alive) return free;
    const ids = [`--map-user=${process.getuid?.()}`, `--map-group=${process.getgid?.()}`];
    const namespaces = [systemProgram("unshare"), ...ids, "--pid", "--kill-child", "--mount-proc"];
    // With SIGCHLD ignored, the kernel reaps the orphans that this process adopts.
    const init = [systemProgram("env"), "--ignore-signal=CHLD", "cat"];
    const cell = new Keeper("nsenter", [...entering(this.#mounts), ...namespaces, ...init], "/");
    this.#all.add(cell);
    await cell.ask();
    return cell;
  }
}

function entering({ proc }: Keeper): string[] {
  return [`--user=${proc}/ns/user`, `--mount=${proc}/ns/mnt`, "--preserve-credentials"];
}

/** Whether its own /proc lists nothing but its first process. */
function isEmpty(cell: Keeper): boolean {
  try {
    const processes = readdirSync(`${cell.proc}/root/proc`).filter((name) => /^\d+$/.test(name));
    return processes.join() === "1";
  } catch {
    return false;
  }
}
