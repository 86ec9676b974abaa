import type { Address, Hex } from "viem";
import { networkOf, networks } from "../chain/networks.ts";
import type { CellId, HolderId, TombstoneId } from "../protocol/ids.ts";
import { isoTime } from "../protocol/time.ts";

/** What a certificate and the chain agree on. */
export interface ProvenErasure {
  cellId: CellId;
  holderId: HolderId;
  tombstoneId: TombstoneId;
  /** The time that the holder signed. */
  requestedAt: number;
  /** The time of the block. */
  erasedAt: number;
  chainId: number;
  anchor: Address;
  /** Whether the reader named this anchor, and did not just take it from the certificate. */
  anchorExpected: boolean;
  txHash: Hex;
  blockNumber: number;
  /** Its own block, and those since. */
  confirmations: number;
}

export interface Verdict extends ProvenErasure {
  valid: true;
  /** Sentences for a reader who is no engineer. */
  proves: string[];
  cannotProve: string[];
}

export function verdictOn(erasure: ProvenErasure): Verdict {
  return { valid: true, ...erasure, proves: proven(erasure), cannotProve: unproven(erasure) };
}

function proven({ holderId, cellId, requestedAt, erasedAt, chainId, anchor, blockNumber }: ProvenErasure): string[] {
  return [
    `Holder ${holderId} signed a request, dated ${isoTime(requestedAt)}, to erase cell ${cellId}.`,
    `The anchor contract ${anchor} on chain ${chainId} recorded that very request at ${isoTime(erasedAt)}, in block ${blockNumber}.`,
    "The cell is on that anchor's blacklist. No operator or client that keeps to the protocol returns it again.",
  ];
}

function unproven({ anchor, anchorExpected, chainId }: ProvenErasure): string[] {
  const trust = anchorExpected
    ? "That the RPC node, through which the chain was read, told the truth. A second node can confirm it."
    : `That ${anchor} is your operator's anchor, and that the RPC node told the truth. Anyone can deploy a look-alike: the address must be one that you trust.`;
  const local = "That anyone else saw it. This is a local chain, which its owner can rewrite.";
  return [
    trust,
    "That the contracts at that address are the published ones. Altered contracts could take a cell off the blacklist, so check their source on the chain's own explorer.",
    ...(networkOf(chainId) === networks.local ? [local] : []),
    "That no copy exists. Whoever could read the memory before it was erased, a grantee or the holder, may have kept the text.",
    "That the key is gone. In operator custody that rests on the operator deleting it, from backups too; in device custody, on the holder's machine. In derived custody the seed still opens any old copy. The chain does not show which custody the cell had.",
    "What the memory said, or which person or agent the holder is.",
  ];
}
