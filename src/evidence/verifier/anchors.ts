import { equalBytes, toHex } from "../../protocol/bytes.ts";
import { counted } from "../../system/words.ts";
import type { AnchorProof } from "../format/checkpoint.ts";
import { rootFromHead } from "../format/head-tree.ts";
import { fromBase64url } from "../format/json.ts";
import { leafHash, rootFromInclusion } from "../format/merkle.ts";
import { readNotice } from "../format/notice.ts";
import { beforeFirst, type ChainHead, type ChainName } from "../format/statement.ts";
import { during, StepFailure } from "./steps.ts";
import { type Anchoring, showTime, type Verdict, type VerifiedRecord } from "./verdict.ts";

/** A tree head as the chain witness has it. `anchoredAt` is in UNIX seconds. */
export interface AnchoredHead {
  treeSize: number;
  root: Uint8Array;
  anchoredAt: number;
}

export interface Anchors {
  logId: string;
  /** Every head that the log has anchored, oldest first. */
  heads: AnchoredHead[];
  proofs: AnchorProof[];
  /** Whether the proofs came from the custodian after the heads were read. A bundle's end with its export. */
  fresh: boolean;
}

function fail(anchor: AnchoredHead, reason: string): never {
  const name = `the tree of ${anchor.treeSize} entries that was anchored at ${showTime(anchor.anchoredAt * 1000)}`;
  throw new StepFailure("anchor", `${name} ${reason}`);
}

function leadsTo(root: Uint8Array, found: Uint8Array | undefined): boolean {
  return found !== undefined && equalBytes(root, found);
}

/** The chain's head when the tree was anchored. The anchored root vouches for the checkpoint, so no key is needed. */
function anchoredChainHead(chain: ChainName, anchor: AnchoredHead, proof: AnchorProof): ChainHead {
  const last = { size: anchor.treeSize, index: anchor.treeSize - 1, path: proof.path };
  if (!leadsTo(anchor.root, rootFromInclusion(leafHash(proof.checkpoint), last))) {
    fail(anchor, "is not what the log now begins with");
  }
  const checkpoint = during("anchor", () => readNotice(proof.checkpoint));
  if (checkpoint.kind !== "checkpoint") fail(anchor, "does not end with a checkpoint");
  if (!leadsTo(fromBase64url(checkpoint.root), rootFromHead(chain, proof.chain))) {
    fail(anchor, "has another head for this chain than its proof claims");
  }
  return proof.chain.head ?? beforeFirst;
}

/** Holds the records to one anchor, and gives the chain's length at that time. */
function checkAnchor(chain: ChainName, records: VerifiedRecord[], anchor: AnchoredHead, proof: AnchorProof): number {
  const head = anchoredChainHead(chain, anchor, proof);
  const length = head.sequence + 1;
  const first = records[0]?.sequence ?? 0;
  if (length > first + records.length) {
    fail(anchor, `has ${counted(length, "record")} of this chain: those from ${first + records.length} on are cut off`);
  }
  if (length > first && records[length - 1 - first]?.chainHash !== toHex(head.chainHash)) {
    fail(anchor, `has another record ${head.sequence}: the chain was rewritten`);
  }
  const next = records[Math.max(length - first, 0)];
  if (next?.admission && next.admission.leafIndex < anchor.treeSize) {
    fail(anchor, `lacks record ${next.sequence}, whose receipt places it there`);
  }
  return length;
}

/**
 * Checks every anchor, not only the latest: the witness takes any larger tree, so a custodian that rewrote its log
 * could anchor again.
 */
function checkAll(chain: ChainName, records: VerifiedRecord[], { logId, heads, proofs, fresh }: Anchors): Anchoring {
  const bySize = new Map(proofs.map((proof) => [proof.treeSize, proof]));
  const reach = fresh ? Number.POSITIVE_INFINITY : proofs.reduce((most, proof) => Math.max(most, proof.treeSize), 0);
  const covered = heads.filter(({ treeSize }) => treeSize <= reach);
  let length = 0;
  for (const anchor of covered) {
    const proof = bySize.get(anchor.treeSize) ?? fail(anchor, "is not in the log any more");
    const lengthThen = checkAnchor(chain, records, anchor, proof);
    if (lengthThen < length) fail(anchor, "has fewer records of this chain than an earlier one");
    length = lengthThen;
  }
  const last = covered.at(-1);
  if (!last) {
    const reason = heads.length === 0 ? "has anchored nothing" : "has anchors, and there is no proof for any of them";
    throw new StepFailure("anchor", `log ${logId} ${reason}`);
  }
  const { treeSize, anchoredAt } = last;
  return {
    logId,
    checked: covered.length,
    later: heads.length - covered.length,
    treeSize,
    anchoredAt,
    records: length,
  };
}

/** Adds to a verdict whether the chain is what it was at every anchor. */
export function verifyAnchors(verdict: Verdict, anchors: Anchors): Verdict {
  const { operator, agent, records, failure } = verdict;
  if (failure || operator === undefined || agent === undefined) return verdict;
  try {
    return { ...verdict, anchoring: checkAll({ operator, agent }, records, anchors) };
  } catch (error) {
    if (!(error instanceof StepFailure)) throw error;
    return { ...verdict, verdict: "failed", failure: { step: error.step, reason: error.message } };
  }
}
