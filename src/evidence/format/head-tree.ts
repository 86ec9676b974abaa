// A Merkle trie over the heads of all chains. The hash of a chain's name picks its way down, bit by bit, so one root
// gives one answer for each chain: its head, or that it has none. In a plain list, a chain could be passed over.
import { concat, equalBytes, sha256 } from "../../protocol/bytes.ts";
import { encodeCbor } from "../../protocol/cbor.ts";
import { leafHash, nodeHash } from "./merkle.ts";
import type { ChainHead, ChainName } from "./statement.ts";

/** Where a chain's way down the trie ends. With neither `head` nor `other`, that place is empty. */
export interface HeadProof {
  /** The hashes beside the way, from the root downward. */
  path: Uint8Array[];
  head?: ChainHead | undefined;
  /** The leaf of another chain, which stands where this one's would. */
  other?: Uint8Array | undefined;
}

/** A leaf is the hash of a chain's name, followed by the hash of its head. */
function leafOf(chain: ChainName, { sequence, chainHash }: ChainHead): Uint8Array {
  return concat(nameHash(chain), sha256(encodeCbor([sequence, chainHash])));
}

function nameHash({ operator, agent }: ChainName): Uint8Array {
  return sha256(encodeCbor([operator, agent]));
}

function bitAt(bytes: Uint8Array, depth: number): number {
  return ((bytes[depth >> 3] ?? 0) >> (7 - (depth & 7))) & 1;
}

function side(leaves: Uint8Array[], depth: number, bit: number): Uint8Array[] {
  return leaves.filter((leaf) => bitAt(leaf, depth) === bit);
}

function endHash(leaf: Uint8Array | undefined): Uint8Array {
  return leaf ? leafHash(leaf) : sha256();
}

function subtreeHash(leaves: Uint8Array[], depth: number): Uint8Array {
  if (leaves.length < 2) return endHash(leaves[0]);
  return nodeHash(subtreeHash(side(leaves, depth, 0), depth + 1), subtreeHash(side(leaves, depth, 1), depth + 1));
}

export function headsRoot(heads: (ChainName & ChainHead)[]): Uint8Array {
  const leaves = heads.map((head) => leafOf(head, head));
  return subtreeHash(leaves, 0);
}

export function proveHead(heads: (ChainName & ChainHead)[], chain: ChainName): HeadProof {
  const name = nameHash(chain);
  const path: Uint8Array[] = [];
  let leaves = heads.map((head) => leafOf(head, head));
  for (let depth = 0; leaves.length > 1; depth++) {
    path.push(subtreeHash(side(leaves, depth, 1 - bitAt(name, depth)), depth + 1));
    leaves = side(leaves, depth, bitAt(name, depth));
  }
  const own = heads.find(({ operator, agent }) => operator === chain.operator && agent === chain.agent);
  return own ? { path, head: { sequence: own.sequence, chainHash: own.chainHash } } : { path, other: leaves[0] };
}

/** The root that a proof leads to, or undefined when it passes the chain's own leaf off as another's. */
export function rootFromHead(chain: ChainName, { path, head, other }: HeadProof): Uint8Array | undefined {
  const name = nameHash(chain);
  if (other && equalBytes(other.subarray(0, 32), name)) return undefined;
  return path.reduceRight(
    (node, beside, depth) => (bitAt(name, depth) === 0 ? nodeHash(node, beside) : nodeHash(beside, node)),
    endHash(head ? leafOf(chain, head) : other),
  );
}
