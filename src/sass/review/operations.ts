import type { BranchDiff, BranchSummary } from "../branch/branches.ts";
import type { MergeOptions } from "../branch/merge.ts";
import type { Store } from "../daemon/store.ts";

/** What the person in charge can do to a data folder. An `id` may be a prefix, or left out if there is one branch. */
export interface Review {
  list(): Promise<BranchSummary[]>;
  diff(options?: { id?: string | undefined }): Promise<BranchDiff>;
  merge(options?: { id?: string | undefined } & MergeOptions): Promise<{ id: string; merged: number }>;
  drop(options?: { id?: string | undefined }): Promise<{ id: string }>;
  /** Removes what one session sent, or what all did, from the audit trail. */
  purge(options?: { session?: string | undefined }): Promise<{ purged: number }>;
}

export function reviewOf({ branches, audit }: Store): Review {
  return {
    list: () => branches.list(),
    diff: ({ id } = {}) => branches.diff(id),
    async merge({ id, ...options } = {}): Promise<{ id: string; merged: number }> {
      const { digest, ...result } = await branches.merge(id, options);
      audit.append({ type: options.force ? "branch_forced" : "branch_merged", branch: result.id, digest });
      return result;
    },
    async drop({ id } = {}): Promise<{ id: string }> {
      const result = await branches.drop(id);
      audit.append({ type: "branch_dropped", branch: result.id });
      return result;
    },
    purge: async ({ session } = {}) => ({ purged: audit.purge(session) }),
  };
}
