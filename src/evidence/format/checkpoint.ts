// An anchored root shows that records are in the log, but not that a chain has no more of them. So the last leaf of
// every anchored tree is a checkpoint: a notice with the root of a second tree, over the heads of all chains.
import { bytes, bytesUpTo, type Format, format, list, oneOf, optional, struct, uint } from "../../protocol/schema.ts";
import type { HeadProof } from "./head-tree.ts";
import type { ChainHead } from "./statement.ts";

/** Leads from an anchored tree head to where one chain stood at that time. */
export interface AnchorProof {
  version: 1;
  treeSize: number;
  /** The tree's last leaf, and its inclusion path. */
  checkpoint: Uint8Array;
  path: Uint8Array[];
  /** Leads on from the root in the checkpoint. */
  chain: HeadProof;
}

const headProof = struct<HeadProof>({
  path: [1, list(bytes(32), 256)],
  head: [2, optional(struct<ChainHead>({ sequence: [1, uint()], chainHash: [2, bytes(32)] }))],
  other: [3, optional(bytes(64))],
});

export const anchorProofFormat: Format<AnchorProof> = format(
  "the anchor proof",
  struct<AnchorProof>({
    version: [0, oneOf([1])],
    treeSize: [1, uint()],
    checkpoint: [2, bytesUpTo(4096)],
    path: [3, list(bytes(32), 64)],
    chain: [4, headProof],
  }),
);
