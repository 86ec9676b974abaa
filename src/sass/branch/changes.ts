import { dirname } from "node:path";
import { sha256, toHex, utf8 } from "../../protocol/bytes.ts";
import { absent, type Fingerprint, type Tree } from "./tree.ts";

/** For each path that the agent touched, what the workspace held there at the time. */
export type Bases = Map<string, Fingerprint>;

/** The base of a path that changed in the workspace while the agent was at it. It equals nothing. */
export const unknownBase: Fingerprint = "unknown";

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
    // Node reads a name that is not UTF-8 with replacement characters, and then cannot find it.
    const unreadable = path.includes("\uFFFD") && before === absent && after === absent;
    const agentChanged = after !== base || (needed.has(path) && !workspace.isFolder(path));
    const changed = unreadable || (after !== before && agentChanged);
    if (needed.has(path) || (changed && after !== absent)) needed.add(dirname(path));
    if (!changed) continue;
    const kind = before === absent ? "added" : after === absent ? "deleted" : "modified";
    const conflict = before === base ? undefined : "changed in the workspace";
    changes.push({ path, kind, before, after, conflict: unreadable ? "has a name that is not UTF-8" : conflict });
  }
  return changes.reverse();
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
