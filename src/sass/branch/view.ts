import { lstatSync, readlinkSync, type Stats } from "node:fs";
import { basename, dirname, isAbsolute, join } from "node:path";
import { isWithin } from "../paths.ts";

/** The file system as an agent sees it. Its paths are the real workspace's; the daemon finds them elsewhere. */
export interface View {
  workspace: string;
  /** A writable folder that is no part of the branch. */
  scratch: string;
  /** Whether the kernel shows commands this very view. If not, a path must stay inside to stay in the branch. */
  mounted: boolean;
  /** Where the daemon finds one of the agent's paths. */
  locate(path: string): string;
  /** The reverse, for a path that a command was given or wrote into a link. */
  recognise(path: string): string;
}

export interface Resolved {
  /** Undefined where the daemon cannot tell what a command would reach. */
  real: string | undefined;
  /** The last component as typed, and as each link renamed it. */
  names: string[];
}

const maxLinks = 40;

/** What is at a path, without following a last link. Undefined if nothing can be seen there. */
export function statIn(view: View, path: string): Stats | undefined {
  try {
    return lstatSync(view.locate(path), { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** Follows links and `..` one component at a time, as the kernel will. The path need not exist. */
export function resolveIn(view: View, cwd: string, path: string): Resolved {
  const names = [basename(path)];
  const lost = { real: undefined, names };
  const pending: string[] = [];
  let at = cwd;
  const follow = (target: string): void => {
    const known = view.recognise(target);
    if (isAbsolute(known)) at = isWithin(view.workspace, known) ? view.workspace : "/";
    pending.unshift(...(isAbsolute(known) ? known.slice(at.length) : known).split("/"));
  };

  follow(path);
  for (let links = 0; pending.length > 0; ) {
    const name = pending.shift() ?? "";
    const next = name === ".." ? dirname(at) : join(at, name);
    // Links under /proc mean something else to every process.
    if (isWithin("/proc", next)) return lost;
    if (!view.mounted && isWithin(view.workspace, at) !== isWithin(view.workspace, next)) return lost;
    if (!statIn(view, next)?.isSymbolicLink()) {
      at = next;
      continue;
    }
    if (++links > maxLinks) return lost;
    const target = readlinkSync(view.locate(next));
    if (pending.length === 0) names.push(basename(target));
    follow(target);
  }
  return { real: at, names };
}
