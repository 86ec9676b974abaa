import { randomBytes } from "node:crypto";
import { readFileSync, renameSync } from "node:fs";
import { basename, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { toHex } from "../../protocol/bytes.ts";
import { nowSeconds } from "../../protocol/time.ts";
import { makePrivateFolder, writeFileDurably } from "../../system/files.ts";
import { SassError } from "../errors.ts";
import { type Bases, type Change, findChanges, unknownBase } from "./changes.ts";
import { CopyLayer } from "./copy.ts";
import type { BranchMode, Layer, Surroundings } from "./layer.ts";
import { OverlayLayer } from "./overlay.ts";
import { removeTree, Tree } from "./tree.ts";

const recordSchema = z.object({
  version: z.literal(1),
  /** The agent's name, or the session's id. */
  owner: z.string(),
  agent: z.string(),
  workspace: z.string(),
  mode: z.enum(["overlay", "copy"]),
  createdAt: z.int(),
  bases: z.array(z.tuple([z.string(), z.string()])),
});

export type BranchRecord = Omit<z.output<typeof recordSchema>, "version" | "bases">;

/** One agent's unmerged work. Its methods must not overlap; `Branches` sees to that. */
export class Branch {
  readonly id: string;
  readonly record: BranchRecord;
  readonly #folder: string;
  #bases: Bases;
  #layer: Layer | undefined;
  #surroundings: Surroundings | undefined;
  #users = 0;
  /** When the commands now running began. At 0, whatever turns up was not the agent's doing. */
  #busySinceMs = 0;

  static create(parent: string, fields: { owner: string; agent: string; workspace: string; mode: BranchMode }): Branch {
    const branch = new Branch(join(parent, toHex(randomBytes(32))), { ...fields, createdAt: nowSeconds() }, new Map());
    makePrivateFolder(branch.#folder);
    branch.#save();
    return branch;
  }

  static load(folder: string): Branch {
    const path = join(folder, "branch.json");
    try {
      const { version: _, bases, ...record } = recordSchema.parse(JSON.parse(readFileSync(path, "utf8")));
      return new Branch(folder, record, new Map(bases));
    } catch (cause) {
      throw new SassError("invalid_setup", `${path} is damaged or from a later release; move its folder away`, {
        cause,
      });
    }
  }

  private constructor(folder: string, record: BranchRecord, bases: Bases) {
    this.id = basename(folder);
    this.record = record;
    this.#folder = folder;
    this.#bases = bases;
  }

  get busy(): boolean {
    return this.#users > 0;
  }

  /** Whether the agent has written nothing. */
  get pristine(): boolean {
    return this.#bases.size === 0 && this.#layer?.alive === true && [...this.#layer.touched()].length === 0;
  }

  /** Mounts it anew if the policy has changed its surroundings, once nothing is running in the old ones. */
  async open(surroundings: Surroundings): Promise<Layer> {
    const { mode, workspace } = this.record;
    const current = this.busy || isDeepStrictEqual(surroundings, this.#surroundings);
    if (this.#layer?.alive && current) return this.#layer;
    await this.close();
    this.#layer =
      mode === "copy"
        ? new CopyLayer(this.#folder, workspace)
        : await OverlayLayer.open(this.#folder, workspace, surroundings);
    this.#surroundings = surroundings;
    return this.#layer;
  }

  /** Starts a command or a transfer. `leave` must follow. */
  async enter(layer: Layer): Promise<void> {
    const idle = !this.busy;
    const startMs = Date.now();
    await layer.refresh(idle);
    if (idle) {
      // A tree too deep to read must not lock the agent out of mending it. A review reports the fault.
      await this.#recordBases(layer).catch(() => {});
      this.#busySinceMs = startMs;
    }
    this.#users++;
  }

  async leave(layer: Layer): Promise<void> {
    try {
      await this.#recordBases(layer);
    } finally {
      if (--this.#users === 0) {
        this.#busySinceMs = 0;
        layer.rest?.();
      }
    }
  }

  async changes(layer: Layer): Promise<Change[]> {
    await layer.refresh(false);
    await this.#recordBases(layer);
    return findChanges(this.#bases, new Tree(this.record.workspace), layer.tree());
  }

  async close(): Promise<void> {
    await this.#layer?.close();
  }

  /** The rename comes first, so that a crash cannot leave half a branch to be merged. */
  async remove(): Promise<void> {
    await this.close();
    renameSync(this.#folder, `${this.#folder}.removed`);
    await removeTree(`${this.#folder}.removed`);
  }

  /** Notes what the workspace holds at each newly touched path, which is what a merge expects to find there. */
  async #recordBases(layer: Layer): Promise<void> {
    const workspace = new Tree(this.record.workspace);
    const bases: Bases = new Map();
    let grown = false;
    for (const path of new Set(layer.touched())) {
      grown ||= !this.#bases.has(path);
      bases.set(path, this.#bases.get(path) ?? (await this.#baseOf(workspace, path)));
    }
    // A mount that died meanwhile reads as empty, which would look like the deletion of everything.
    if (!layer.alive) throw new SassError("branching_unavailable", "the branch's mount ended; try again");
    const differs = grown || bases.size !== this.#bases.size;
    this.#bases = bases;
    if (differs) this.#save();
  }

  async #baseOf(workspace: Tree, path: string): Promise<string> {
    const fingerprint = await workspace.fingerprint(path);
    const stats = workspace.stat(path);
    const raced = stats && !stats.isDirectory() && Math.floor(stats.ctimeMs) > this.#busySinceMs;
    return raced ? unknownBase : fingerprint;
  }

  #save(): void {
    const stored = { version: 1, ...this.record, bases: [...this.#bases] };
    writeFileDurably(join(this.#folder, "branch.json"), JSON.stringify(stored));
  }
}
