// An anchored root shows that records are in the log, but not that a chain has no more of them. So the last leaf of
// every anchored tree is a checkpoint: a notice with the root of a second tree, over the heads of all chains.
import { encodeCbor } from "../../protocol/cbor.ts";
import { bytes, bytesUpTo, type Format, format, list, oneOf, optional, struct, uint } from "../../protocol/schema.ts";
import { leafHash } from "./merkle.ts";
import type { ChainHead, ChainName } from "./statement.ts";

/** Leads from an anchored tree head to where one chain stood at that time. */
export interface AnchorProof {
  version: 1;
  treeSize: number;
  /** The tree's last leaf, and its inclusion path. */
  checkpoint: Uint8Array;
  path: Uint8Array[];
  /** Missing when the chain had no record yet. */
  head?: (ChainHead & { index: number; path: Uint8Array[] }) | undefined;
}

const path = list(bytes(32), 64);
const head = struct<NonNullable<AnchorProof["head"]>>({
  sequence: [1, uint()],
  chainHash: [2, bytes(32)],
  index: [3, uint()],
  path: [4, path],
});

export const anchorProofFormat: Format<AnchorProof> = format(
  "the anchor proof",
  struct<AnchorProof>({
    version: [0, oneOf([1])],
    treeSize: [1, uint()],
    checkpoint: [2, bytesUpTo(4096)],
    path: [3, path],
    head: [4, optional(head)],
  }),
);

export function headLeaf({ operator, agent, sequence, chainHash }: ChainName & ChainHead): Uint8Array {
  return leafHash(encodeCbor([operator, agent, sequence, chainHash]));
}
