import { encodeAbiParameters, type Hex, parseAbiParameters } from "viem";
import type { Envelope, SignedEnvelope } from "../protocol/envelope.ts";
import { SaihmError } from "../protocol/errors.ts";
import { proposalEffect } from "../protocol/governance.ts";
import { shareModes, voteChoices } from "../protocol/operations.ts";
import type { ReceiptRecord } from "../protocol/receipt.ts";
import { hexOf } from "./hex.ts";

/** Shows that an earlier batch has a cell's REMEMBER. */
export interface CellProof {
  sequence: number;
  remember: ReceiptRecord;
  proof: Hex[];
}

/** A signed request, with the key that verifies it. */
export interface Publication extends SignedEnvelope {
  publicKey: Uint8Array;
}

/** A record, with whatever the contracts need to carry it out. */
export interface BatchItem {
  record: ReceiptRecord;
  /** For SHARE, PROPOSE and VOTE. */
  envelope?: Envelope | undefined;
  /** For FORGET and SHARE. */
  cellProof?: CellProof | undefined;
  /** Required for PROPOSE and VOTE, and allowed for any record. */
  publication?: Publication | undefined;
}

// The anchor takes terms as plain bytes, so their structs are not in its ABI.
const cellProof = "(uint48 sequence, bytes32 receiptId, uint48 timestamp, bytes32[] path)";
const forgetAbi = parseAbiParameters(cellProof);
const shareAbi = parseAbiParameters(
  `${cellProof}, (bytes16 nonce, bytes32 cellId, uint8 mode, uint48 expiresAt, bytes32[] granteeIds, bytes granteeOrder)`,
);
const proposeAbi = parseAbiParameters(
  "(bytes16 nonce, string scope, string payload, (uint64[] values, string[] scopes) effect)",
);
const voteAbi = parseAbiParameters("uint8 choice");

/** The item's entry in a batch's `terms`, for the four operations that have one. */
export function encodeTerms(item: BatchItem): Hex | undefined {
  switch (item.record.operation) {
    case "FORGET":
      return encodeAbiParameters(forgetAbi, [proofOf(item)]);
    case "SHARE": {
      const { nonce, terms } = envelopeOf(item, "SHARE");
      const share = {
        nonce: hexOf(nonce),
        cellId: hexOf(terms.cellId),
        mode: shareModes.indexOf(terms.mode),
        expiresAt: terms.expiresAt,
        granteeIds: terms.granteeIds.map(hexOf),
        granteeOrder: hexOf(risingOrder(terms.granteeIds)),
      };
      return encodeAbiParameters(shareAbi, [proofOf(item), share]);
    }
    case "PROPOSE": {
      const { nonce, terms } = envelopeOf(item, "PROPOSE");
      return encodeAbiParameters(proposeAbi, [{ nonce: hexOf(nonce), ...terms, effect: effectArgument(terms) }]);
    }
    case "VOTE":
      return encodeAbiParameters(voteAbi, [voteChoices.indexOf(envelopeOf(item, "VOTE").terms.choice)]);
    default:
      return undefined;
  }
}

/** The `Effect` struct that a proposal's payload means. */
export function effectArgument(terms: { scope: string; payload: string }): { values: bigint[]; scopes: string[] } {
  const { values, scopes } = proposalEffect(terms.scope, terms.payload);
  return { values: values.map(BigInt), scopes };
}

function proofOf({ record, cellProof }: BatchItem): {
  sequence: number;
  receiptId: Hex;
  timestamp: number;
  path: Hex[];
} {
  if (!cellProof)
    throw new SaihmError("invalid_argument", `a ${record.operation} needs the proof of its cell's REMEMBER`);
  const { sequence, remember, proof } = cellProof;
  return { sequence, receiptId: hexOf(remember.receiptId), timestamp: remember.timestamp, path: proof };
}

function envelopeOf<Kind extends "SHARE" | "PROPOSE" | "VOTE">({ envelope }: BatchItem, kind: Kind): Envelope<Kind> {
  if (envelope?.operation !== kind) throw new SaihmError("invalid_argument", `a ${kind} needs its decoded envelope`);
  return envelope as Envelope<Kind>;
}

function risingOrder(ids: string[]): Uint8Array {
  const sorted = [...ids.entries()].sort(([, a], [, b]) => (a < b ? -1 : 1));
  return Uint8Array.from(sorted, ([position]) => position);
}
