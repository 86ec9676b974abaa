import { type Hex, keccak256 } from "viem";
import { concat, equalBytes } from "../protocol/bytes.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { ReceiptRecord } from "../protocol/receipt.ts";
import { bytesOf, hexOf } from "./hex.ts";
import { packRecords } from "./records.ts";

// The anchor's tree: a leaf is keccak256(record), a node hashes its children in sorted order, and a node without a
// sibling moves up as it is. OpenZeppelin's MerkleProof verifies these proofs.

export interface MerkleTree {
  root: Hex;
  proof(index: number): Hex[];
}

/** Hashes a batch once, for any number of proofs. */
export function merkleTree(records: ReceiptRecord[]): MerkleTree {
  const levels: Uint8Array[][] = [];
  let level = records.map(leafOf);
  for (; level.length > 1; level = levelAbove(level)) levels.push(level);
  const [root] = level;
  if (!root) throw new SaihmError("invalid_argument", "a batch has at least one record");
  return {
    root: hexOf(root),
    proof(index): Hex[] {
      if (!records[index]) throw new SaihmError("invalid_argument", `the batch has no record ${index}`);
      const siblings = levels.map((nodes, height) => nodes[(index >> height) ^ 1]);
      return siblings.filter((node) => node !== undefined).map(hexOf);
    },
  };
}

export function merkleRoot(records: ReceiptRecord[]): Hex {
  return merkleTree(records).root;
}

export function verifyProof(record: ReceiptRecord, proof: Hex[], root: Hex): boolean {
  // With a sibling of any other length, the 105 bytes of a leaf could be passed off as a node.
  if (![root, ...proof].every((node) => /^0x[0-9a-f]{64}$/i.test(node))) return false;
  return equalBytes(proof.map(bytesOf).reduce(parentOf, leafOf(record)), bytesOf(root));
}

function leafOf(record: ReceiptRecord): Uint8Array {
  return keccak256(packRecords([record]), "bytes");
}

function parentOf(a: Uint8Array, b: Uint8Array): Uint8Array {
  return keccak256(Buffer.compare(a, b) < 0 ? concat(a, b) : concat(b, a), "bytes");
}

function levelAbove(level: Uint8Array[]): Uint8Array[] {
  return level.flatMap((node, index) => {
    if (index % 2 === 1) return [];
    const sibling = level[index + 1];
    return [sibling ? parentOf(node, sibling) : node];
  });
}
