// The Merkle tree of RFC 9162, section 2.1. Sizes pass 2^32, so there is arithmetic where the RFC shifts bits.
import { equalBytes, sha256 } from "../../protocol/bytes.ts";

/** The leaves from `start` up to, but without, `end`. */
export type Span = readonly [start: number, end: number];

export interface InclusionProof {
  size: number;
  index: number;
  path: Uint8Array[];
}

export interface ConsistencyProof {
  oldSize: number;
  size: number;
  path: Uint8Array[];
}

const [leafPrefix, nodePrefix] = [Uint8Array.of(0), Uint8Array.of(1)];

export function leafHash(entry: Uint8Array): Uint8Array {
  return sha256(leafPrefix, entry);
}

export function nodeHash(left: Uint8Array, right: Uint8Array): Uint8Array {
  return sha256(nodePrefix, left, right);
}

/** The largest power of two that is at most `count`. */
function largestPower(count: number): number {
  let power = 1;
  while (power * 2 <= count) power *= 2;
  return power;
}

/** The complete subtrees that make up a span of the tree, from left to right. */
export function peaksOf([start, end]: Span): Span[] {
  if (start === end) return [];
  const split = start + largestPower(end - start);
  return [[start, split], ...peaksOf([split, end])];
}

/** The hash of a span, from the hashes of its complete subtrees. */
export function joinPeaks(peaks: Uint8Array[]): Uint8Array {
  return peaks.length === 0 ? sha256() : peaks.reduceRight((right, left) => nodeHash(left, right));
}

/** The hash of a span of leaves that are all at hand. */
export function spanHash(leaves: Uint8Array[], [start, end]: Span): Uint8Array {
  if (end - start < 2) return joinPeaks(leaves.slice(start, end));
  const split = start + largestPower(end - start - 1);
  return nodeHash(spanHash(leaves, [start, split]), spanHash(leaves, [split, end]));
}

/** The spans whose hashes prove a leaf's inclusion, from the leaf upward (2.1.3.1). */
export function inclusionSpans(index: number, [start, end]: Span): Span[] {
  if (end - start === 1) return [];
  const split = start + largestPower(end - start - 1);
  return index < split
    ? [...inclusionSpans(index, [start, split]), [split, end]]
    : [...inclusionSpans(index, [split, end]), [start, split]];
}

/** The spans whose hashes prove that the first `oldSize` leaves are unchanged (2.1.4.1). */
export function consistencySpans(oldSize: number, [start, end]: Span): Span[] {
  // The verifier has the old root, so a span that is the whole old tree is left out.
  if (oldSize === end) return start === 0 ? [] : [[start, end]];
  const split = start + largestPower(end - start - 1);
  return oldSize <= split
    ? [...consistencySpans(oldSize, [start, split]), [split, end]]
    : [...consistencySpans(oldSize, [split, end]), [start, split]];
}

function isRange(low: number, high: number): boolean {
  return Number.isSafeInteger(low) && Number.isSafeInteger(high) && low >= 0 && low < high;
}

/** Pairs each hash of a path with its span, or gives undefined when the path does not have that shape. */
function steps(spans: Span[], path: Uint8Array[]): { span: Span; hash: Uint8Array }[] | undefined {
  if (path.length !== spans.length || path.some((hash) => hash.length !== 32)) return undefined;
  return spans.map((span, step) => ({ span, hash: path[step] as Uint8Array }));
}

/** The root that a proof leads to from `leaf`, or undefined when it is no proof at all. */
export function rootFromInclusion(leaf: Uint8Array, { size, index, path }: InclusionProof): Uint8Array | undefined {
  if (!isRange(index, size) || leaf.length !== 32) return undefined;
  return steps(inclusionSpans(index, [0, size]), path)?.reduce(
    (node, { span, hash }) => (span[0] < index ? nodeHash(hash, node) : nodeHash(node, hash)),
    leaf,
  );
}

/** The root of the larger tree, or undefined unless the proof shows that it extends the tree with `oldRoot`. */
export function rootFromConsistency(oldRoot: Uint8Array, proof: ConsistencyProof): Uint8Array | undefined {
  const { oldSize, size, path } = proof;
  if (!isRange(oldSize - 1, size)) return undefined;
  const rest = steps(consistencySpans(oldSize, [0, size]), path);
  if (!rest) return undefined;
  const seed = rest[0]?.span[1] === oldSize ? rest.shift()?.hash : undefined;
  let before = seed ?? oldRoot;
  let after = before;
  for (const { span, hash } of rest) {
    if (span[0] < oldSize) [before, after] = [nodeHash(hash, before), nodeHash(hash, after)];
    else after = nodeHash(after, hash);
  }
  return equalBytes(before, oldRoot) ? after : undefined;
}

/** The right edge of a tree: all that it takes to append a leaf and prove it. */
export class Frontier {
  #size: number;
  readonly #peaks: Uint8Array[];

  constructor(size: number, peaks: Uint8Array[]) {
    this.#size = size;
    this.#peaks = peaks;
  }

  /** `completed` has the hashes of the complete subtrees that end at the new leaf, by height. */
  append(leaf: Uint8Array): { proof: InclusionProof; root: Uint8Array; completed: Uint8Array[] } {
    const index = this.#size++;
    const proof = { size: this.#size, index, path: this.#peaks.toReversed() };
    const completed = [leaf];
    let node = leaf;
    for (let position = index; position % 2 === 1; position = (position - 1) / 2) {
      node = nodeHash(this.#peaks.pop() as Uint8Array, node);
      completed.push(node);
    }
    this.#peaks.push(node);
    return { proof, root: joinPeaks(this.#peaks), completed };
  }
}
