// A branch as an overlay mount, in a user namespace of its own.
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { isWithin } from "../paths.ts";
import { Cells } from "./cells.ts";
import { Keeper, systemProgram } from "./keeper.ts";
import type { Command, Launch, Layer, Surroundings } from "./layer.ts";
import { removeTree, Tree } from "./tree.ts";
import type { View } from "./view.ts";

/**
 * Runs in the branch's folder. Its arguments are the workspace and then pairs of a step and a path, all from the
 * operator and never from an agent. A mount may refuse to freeze only if it is covered by another, or out of reach.
 */
const mountScript = `
set -e
workspace=$1; shift
mount -c -t overlay -o lowerdir=lower,upperdir=upper,workdir=work,userxattr overlay merged
mount -c --bind scratch scratch
exec 3</tmp
while [ $# -gt 0 ]; do
  case $1 in
    freeze) mount -o remount,bind,ro "$2" 2>/dev/null || ! mountpoint -q "$2" || { echo "cannot protect $2" >&2; exit 1; } ;;
    scratch) mount -c --bind scratch "$2" ;;
    keep) [ -e "$2" ] || {
      old=/proc/self/fd/3/\${2#/tmp/}
      if [ -d "$old" ]; then mkdir -p "$2"; else mkdir -p "\${2%/*}"; : >"$2"; fi
      mount -c --rbind "$old" "$2"
    } ;;
    hide) if [ -d "$2" ]; then mount -t tmpfs tmpfs "$2"; elif [ -e "$2" ]; then mount --bind /dev/null "$2"; fi ;;
  esac
  shift 2
done
mkdir -p "$workspace"
mount -c --bind merged "$workspace"
exec 3<&-
cd /
while read -r _; do mount -c -o remount overlay "$workspace"; echo refreshed; done
`;

/** Long enough for the answer to the last command to leave first. */
const restAfterMs = 3;

/** The mounts that can be written to. Every command gets a /proc of its own. */
function writableMounts(): string[] {
  const rows = readFileSync("/proc/self/mounts", "utf8").split("\n");
  const points = rows
    .map((row) => row.split(" "))
    .filter(([, , , options]) => options?.startsWith("rw"))
    .map(([, point = ""]) => point.replace(/\\(\d{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8))));
  return [...new Set(points)].filter((point) => !isWithin("/proc", point));
}

function mountSteps({ hidden, kept }: Surroundings): string[] {
  return [
    ...writableMounts().flatMap((point) => ["freeze", point]),
    ...["scratch", "/tmp"],
    ...kept
      .filter((path) => path.startsWith("/tmp/") && existsSync(path))
      .sort()
      .flatMap((path) => ["keep", path]),
    ...[...hidden, "/dev/shm"].flatMap((path) => ["hide", path]),
  ];
}

export class OverlayLayer implements Layer {
  readonly view: View;
  readonly #folder: string;
  readonly #mounts: Keeper;
  readonly #cells: Cells;
  #restTimer: NodeJS.Timeout | undefined;
  #rested: Promise<void> | undefined;

  static async open(folder: string, workspace: string, surroundings: Surroundings): Promise<OverlayLayer> {
    await removeTree(join(folder, "scratch"));
    for (const name of ["upper", "work", "merged", "scratch/sass_vol/tmp"]) {
      mkdirSync(join(folder, name), { recursive: true });
    }
    // Mount options cannot hold every path, but they can hold the name of a link to it.
    rmSync(join(folder, "lower"), { force: true });
    symlinkSync(workspace, join(folder, "lower"));
    const script = [systemProgram("sh"), "-c", mountScript, "sass-branch", workspace, ...mountSteps(surroundings)];
    const mounts = new Keeper("unshare", ["-Urm", ...script], folder);
    await mounts.ask();
    return new OverlayLayer(folder, workspace, mounts);
  }

  private constructor(folder: string, workspace: string, mounts: Keeper) {
    this.#folder = folder;
    this.#mounts = mounts;
    this.#cells = new Cells(mounts);
    this.view = {
      workspace,
      scratch: "/tmp/sass_vol",
      mounted: true,
      locate: (path) => `${mounts.proc}/root${path}`,
      recognise: (path) => path,
    };
  }

  /** Asks the kernel, since Node learns of a process's end a moment later. */
  get alive(): boolean {
    return this.#mounts.alive && existsSync(this.view.locate(this.view.workspace));
  }

  tree(): Tree {
    return new Tree(this.view.locate(this.view.workspace));
  }

  /** What the upper layer holds, and what it hides. Node cannot read the mark on an opaque folder, so this looks. */
  *touched(): Iterable<string> {
    const [upper, lower, merged] = [new Tree(join(this.#folder, "upper")), new Tree(this.view.workspace), this.tree()];
    for (const path of upper.walk()) {
      yield path;
      const beneath = lower.children(path);
      const shown = new Set(beneath.length > 0 ? merged.children(path).map(({ name }) => name) : []);
      for (const { name } of beneath.filter((entry) => !shown.has(entry.name))) {
        yield join(path, name);
        yield* lower.walk(join(path, name));
      }
    }
  }

  refresh(): Promise<void> {
    clearTimeout(this.#restTimer);
    const remounted = this.#rested ?? this.#remount();
    this.#rested = undefined;
    return remounted;
  }

  /** What nobody has looked at since a remount cannot be stale, so the next command need not wait for one. */
  rest(): void {
    this.#restTimer = setTimeout(() => {
      this.#rested = this.#remount();
      this.#rested.catch(() => {});
    }, restAfterMs);
  }

  launch(command: Command): Promise<Launch> {
    return this.#cells.launch(command);
  }

  async close(): Promise<void> {
    clearTimeout(this.#restTimer);
    await Promise.all([this.#cells.close(), this.#mounts.close()]);
    // The kernel leaves a folder in it that not even its owner may list, which trips up backups.
    await removeTree(join(this.#folder, "work"));
  }

  /** The kernel remembers what it found in the lower layer. A remount makes it forget all that is not held open. */
  async #remount(): Promise<void> {
    await this.#cells.killed();
    await this.#mounts.ask();
  }
}
