// A branch as an overlay mount, in namespaces that a small holder process keeps alive.
import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { messageOf } from "../../protocol/errors.ts";
import { SassError } from "../errors.ts";
import type { Command, Launch, Layer, Surroundings } from "./layer.ts";
import { removeTree, Tree } from "./tree.ts";
import { isWithin, type View } from "./view.ts";

const systemPath = ["/usr/bin", "/bin", "/usr/sbin", "/sbin", "/run/current-system/sw/bin"];

/**
 * Runs in the branch's folder. Its arguments are the workspace and then pairs of a step and a path, all from the
 * operator and never from an agent. It ends when the daemon does, since its input closes.
 */
const holderScript = `
set -e
workspace=$1; shift
mount -c -t overlay -o lowerdir=lower,upperdir=upper,workdir=work,userxattr overlay merged
mount -c --bind scratch scratch
exec 3</tmp
while [ $# -gt 0 ]; do
  case $1 in
    freeze) mount -o remount,bind,ro "$2" 2>/dev/null || [ ! -w "$2" ] || { echo "cannot protect $2" >&2; exit 1; } ;;
    scratch) mount -c --bind scratch "$2" ;;
    keep) [ -e "$2" ] || {
      old=/proc/self/fd/3/\${2#/tmp/}
      if [ -d "$old" ]; then mkdir -p "$2"; else mkdir -p "\${2%/*}"; : >"$2"; fi
      mount -c --rbind "$old" "$2"
    } ;;
    hide) [ ! -d "$2" ] || mount -t tmpfs tmpfs "$2" ;;
  esac
  shift 2
done
mkdir -p "$workspace"
mount -c --bind merged "$workspace"
exec 3<&-
cd /
echo ready
while read -r _; do mount -c -o remount overlay "$workspace"; echo refreshed; done
`;

function systemProgram(name: string): string {
  const path = systemPath.map((folder) => join(folder, name)).find((candidate) => existsSync(candidate));
  if (!path) throw new SassError("branching_unavailable", `overlay branches need the program ${name}`);
  return path;
}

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
  readonly #holder: ChildProcessWithoutNullStreams;
  readonly #lines: AsyncIterator<string>;
  readonly #ended: Promise<unknown>;
  readonly #tools = {
    nsenter: systemProgram("nsenter"),
    unshare: systemProgram("unshare"),
    init: systemProgram("timeout"),
  };
  #complaint = "";

  static async open(folder: string, workspace: string, surroundings: Surroundings): Promise<OverlayLayer> {
    await removeTree(join(folder, "scratch"));
    for (const name of ["upper", "work", "merged", "scratch/sass_vol/tmp"]) {
      mkdirSync(join(folder, name), { recursive: true });
    }
    // Mount options cannot hold every path, but they can hold the name of a link to it.
    rmSync(join(folder, "lower"), { force: true });
    symlinkSync(workspace, join(folder, "lower"));
    const layer = new OverlayLayer(folder, workspace, surroundings);
    await layer.#answer();
    return layer;
  }

  private constructor(folder: string, workspace: string, surroundings: Surroundings) {
    const script = [systemProgram("sh"), "-c", holderScript, "sass-branch", workspace, ...mountSteps(surroundings)];
    const env = { PATH: systemPath.join(":") };
    // Detached, so that a Ctrl-C at the daemon's terminal does not end it before the daemon is done with it.
    const holder = spawn(this.#tools.unshare, ["-Urm", ...script], { cwd: folder, env, detached: true });
    this.#ended = once(holder, "close").catch((error: unknown) => {
      this.#complaint = messageOf(error);
    });
    holder.stderr.on("data", (text) => {
      this.#complaint += text;
    });
    holder.stdin.on("error", () => {});
    this.#folder = folder;
    this.#holder = holder;
    this.#lines = createInterface(holder.stdout)[Symbol.asyncIterator]();
    this.view = {
      workspace,
      scratch: "/tmp/sass_vol",
      mounted: true,
      locate: (path) => `/proc/${holder.pid}/root${path}`,
      recognise: (path) => path,
    };
  }

  get alive(): boolean {
    return this.#holder.exitCode === null && this.#holder.signalCode === null;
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

  /** The kernel remembers what it found in the lower layer. A remount makes it forget. */
  async refresh(): Promise<void> {
    this.#holder.stdin.write("\n");
    await this.#answer();
  }

  /**
   * The second user namespace gives the command its own user id back, and locks the mounts against it. `timeout` is
   * the PID namespace's first process: all others die with it, and it ends the command even if the daemon is killed.
   */
  launch(command: Command): Launch {
    const { nsenter, unshare, init } = this.#tools;
    const args = [
      ...[`--target=${this.#holder.pid}`, "--user", "--mount", "--preserve-credentials"],
      ...[unshare, `--map-user=${process.getuid?.()}`, `--map-group=${process.getgid?.()}`],
      ...["--pid", "--kill-child", "--mount-proc", `--wd=${command.cwd}`],
      ...[init, "--foreground", "--signal=KILL", String(Math.ceil(command.timeoutSeconds) + 5)],
      ...[command.program, ...command.args],
    ];
    return { ...command, program: nsenter, args, cwd: "/", contained: true };
  }

  async close(): Promise<void> {
    this.#holder.stdin.end();
    await this.#ended;
  }

  async #answer(): Promise<void> {
    if (!(await this.#lines.next()).done) return;
    await this.#ended;
    throw new SassError("branching_unavailable", `the overlay mount failed: ${this.#complaint.trim()}`);
  }
}
