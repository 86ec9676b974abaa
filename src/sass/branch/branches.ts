import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../../protocol/errors.ts";
import { makePrivateFolder } from "../../system/files.ts";
import { quoted, SassError } from "../errors.ts";
import { Branch, type BranchRecord } from "./branch.ts";
import { type Change, digestOf, notable } from "./changes.ts";
import { showChange } from "./diff.ts";
import type { BranchMode, Layer, Surroundings } from "./layer.ts";
import { type MergeOptions, merge } from "./merge.ts";
import { removeTree, Tree } from "./tree.ts";
import { Turns } from "./turns.ts";

/** A branch in use. It cannot be merged or dropped until released. */
export interface Lease {
  id: string;
  layer: Layer;
  release(): Promise<void>;
}

export interface BranchSummary {
  id: string;
  agent: string;
  mode: BranchMode;
  createdAt: number;
  changes: number;
  conflicts: number;
}

export interface BranchDiff {
  id: string;
  /** Give it to `merge` as `expect`. */
  digest: string;
  changes: Pick<Change, "path" | "kind" | "conflict">[];
  patch: string;
}

/** Every branch of a data folder. One operation runs at a time for each owner. */
export class Branches {
  readonly #folder: string;
  readonly #surroundings: (agent: string) => Surroundings;
  readonly #byOwner = new Map<string, Branch>();
  readonly #turns = new Turns();

  static async open(folder: string, surroundings: (agent: string) => Surroundings): Promise<Branches> {
    makePrivateFolder(folder);
    const branches = new Branches(folder, surroundings);
    for (const path of readdirSync(folder).map((name) => join(folder, name))) {
      if (path.endsWith(".removed") || !existsSync(join(path, "branch.json"))) await removeTree(path);
      else branches.#add(Branch.load(path));
    }
    return branches;
  }

  private constructor(folder: string, surroundings: (agent: string) => Surroundings) {
    this.#folder = folder;
    this.#surroundings = surroundings;
  }

  /** The owner's branch, which is made if it has none. */
  lease(wanted: Omit<BranchRecord, "createdAt">): Promise<Lease> {
    return this.#turns.take(wanted.owner, async () => {
      const branch = this.#byOwner.get(wanted.owner) ?? this.#add(Branch.create(this.#folder, wanted));
      if (branch.record.workspace !== wanted.workspace) {
        throw new SassError("branch_busy", `branch ${branch.id} is of another workspace; merge or drop it first`);
      }
      const layer = await this.#layerOf(branch);
      await branch.enter(layer);
      return { id: branch.id, layer, release: () => this.#turns.take(wanted.owner, () => branch.leave(layer)) };
    });
  }

  /** The branches that hold something to review, oldest first. */
  async list(): Promise<BranchSummary[]> {
    const summaries: BranchSummary[] = [];
    for (const branch of [...this.#byOwner.values()]) {
      const { owner, agent, mode, createdAt } = branch.record;
      const changes = await this.#turns.take(owner, async () =>
        this.#byOwner.get(owner) === branch ? notable((await this.#read(branch)).changes) : [],
      );
      const conflicts = changes.filter(({ conflict }) => conflict).length;
      if (changes.length > 0)
        summaries.push({ id: branch.id, agent, mode, createdAt, changes: changes.length, conflicts });
    }
    return summaries.sort((a, b) => a.createdAt - b.createdAt);
  }

  diff(id?: string): Promise<BranchDiff> {
    return this.#with(id, async (branch) => {
      const { changes: all, tree } = await this.#read(branch);
      const [shown, workspace] = [notable(all), new Tree(branch.record.workspace)];
      const changes = shown.map(({ path, kind, conflict }) => ({ path, kind, conflict }));
      const patch = shown.map((change) => showChange(change, workspace, tree)).join("");
      return { id: branch.id, digest: digestOf(all), changes, patch };
    });
  }

  /** Applies a branch and removes it. With a conflict, none of it is applied. */
  merge(id: string | undefined, options: MergeOptions): Promise<{ id: string; merged: number; digest: string }> {
    return this.#with(id, async (branch) => {
      refuseIfBusy(branch);
      const { changes, tree } = await this.#read(branch);
      await merge(changes, tree, branch.record.workspace, options);
      await this.#remove(branch);
      return { id: branch.id, merged: notable(changes).length, digest: digestOf(changes) };
    });
  }

  drop(id?: string): Promise<{ id: string }> {
    return this.#with(id, async (branch) => {
      refuseIfBusy(branch);
      await this.#remove(branch);
      return { id: branch.id };
    });
  }

  /** Unmounts an owner's branch if it is idle, and removes it if nothing was written. */
  retire(owner: string): Promise<void> {
    return this.#turns.take(owner, async () => {
      const branch = this.#byOwner.get(owner);
      if (!branch || branch.busy) return;
      try {
        if (branch.pristine) await this.#remove(branch);
      } finally {
        await branch.close();
      }
    });
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#byOwner.keys()].map((owner) => this.retire(owner)));
    await Promise.all([...this.#byOwner.values()].map((branch) => branch.close()));
  }

  #add(branch: Branch): Branch {
    this.#byOwner.set(branch.record.owner, branch);
    return branch;
  }

  async #remove(branch: Branch): Promise<void> {
    this.#byOwner.delete(branch.record.owner);
    await branch.remove();
  }

  #layerOf(branch: Branch): Promise<Layer> {
    return branch.open(this.#surroundings(branch.record.agent));
  }

  async #read(branch: Branch): Promise<{ changes: Change[]; tree: Tree }> {
    try {
      const layer = await this.#layerOf(branch);
      return { changes: await branch.changes(layer), tree: layer.tree() };
    } catch (cause) {
      const message = `branch ${branch.id} cannot be read (${quoted(messageOf(cause))}); mend that, or drop it by its id`;
      throw new SassError("branch_unreadable", message, { cause });
    }
  }

  /** `id` may be cut short, or left out when only one branch has changes. */
  async #with<T>(id: string | undefined, work: (branch: Branch) => Promise<T>): Promise<T> {
    const prefix = id?.trim().toLowerCase().replace(/^0x/, "");
    const prefixes = prefix ? [prefix] : (await this.list()).map((summary) => summary.id);
    const [branch, ...others] = [...this.#byOwner.values()].filter((each) =>
      prefixes.some((p) => each.id.startsWith(p)),
    );
    const missing = (count: string): SassError => {
      const which = prefix ? `is named ${quoted(prefix)}` : "has changes";
      return new SassError("branch_not_found", `${count} branch ${which}; "saihm sass branch list" shows the ids`);
    };
    if (!branch || others.length > 0) throw missing(branch ? "more than one" : "no");
    return this.#turns.take(branch.record.owner, async () => {
      if (this.#byOwner.get(branch.record.owner) !== branch) throw missing("no");
      return work(branch);
    });
  }
}

function refuseIfBusy(branch: Branch): void {
  if (branch.busy)
    throw new SassError("branch_busy", "the agent is still at work in this branch; wait until it is done");
}
