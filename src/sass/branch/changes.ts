import { dirname } from "node:path";
import { sha256, toHex, utf8 } from "../../protocol/bytes.ts";
import { absent, type Fingerprint, type Tree, unreadable } from "./tree.ts";

/** For each path that the agent touched, what the workspace held there at the time. */
export type Bases = Map<string, Fingerprint>;

/** The base of a path that changed in the workspace while the agent was at it. It equals nothing. */
export const unknownBase: Fingerprint = "unknown";

/** The one conflict that a merge can be forced through. */
export const overtaken = "changed in the workspace";

export interface Change {
  path: string;
  kind: "added" | "modified" | "deleted";
  /** Why it cannot be merged, if it cannot. */
  conflict: string | undefined;
  before: Fingerprint;
  after: Fingerprint;
}

/** What a merge would do, each folder before what it holds. */
export async function findChanges(bases: Bases, workspace: Tree, branch: Tree): Promise<Change[]> {
  const changes: Change[] = [];
  const needed = new Set<string>();
  for (const path of [...bases.keys()].sort().reverse()) {
    const [before, after] = [await workspace.fingerprint(path), await branch.fingerprint(path)];
    const base = bases.get(path);
    const obstacle = obstacleAt(path, before, after);
    const agentChanged = after !== base || (needed.has(path) && !workspace.isFolder(path));
    const changed = obstacle !== undefined || (after !== before && agentChanged);
    if (needed.has(path) || (changed && after !== absent)) needed.add(dirname(path));
    if (!changed) continue;
    const kind = before === absent ? "added" : after === absent ? "deleted" : "modified";
    const conflict = obstacle ?? (before === base ? undefined : overtaken);
    changes.push({ path, kind, before, after, conflict });
  }
  return changes.reverse();
}

function obstacleAt(path: string, before: Fingerprint, after: Fingerprint): string | undefined {
  if (before === unreadable || after === unreadable) return "cannot be read";
  // Node reads a name that is not UTF-8 with replacement characters, and then cannot find it.
  return path.includes("\uFFFD") && before === absent && after === absent ? "has a name that is not UTF-8" : undefined;
}

/** Leaves out a folder that comes or goes with the files in it, as a reviewer would. */
export function notable(changes: Change[]): Change[] {
  const parents = new Set(changes.map(({ path }) => dirname(path)));
  return changes.filter(({ path, kind, conflict }) => conflict || kind === "modified" || !parents.has(path));
}

/** Names a set of changes, so that a merge can insist on the one that was reviewed. */
export function digestOf(changes: Change[]): string {
  return toHex(sha256(utf8(JSON.stringify(changes.map(({ path, before, after }) => [path, before, after])))));
}
