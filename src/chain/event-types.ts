import type { Address, Hex } from "viem";
import type { Effect, Issuance } from "../protocol/governance.ts";
import type {
  CellId,
  ContractId,
  HolderId,
  Id,
  PropId,
  ReceiptId,
  RevocationId,
  TombstoneId,
} from "../protocol/ids.ts";
import type { VoteChoice } from "../protocol/operations.ts";
import type { ReceiptRecord } from "../protocol/receipt.ts";
import type { ShareTerms } from "../protocol/sharing.ts";
import type { Publication } from "./terms.ts";

/** A log's id at the witness: see `logIdOf`. */
export type LogId = Id<"log">;

export interface EventPosition {
  blockNumber: number;
  blockHash: Hex;
  txHash: Hex;
  logIndex: number;
}

/** A record, with its place in the anchor's history. */
export interface StampedRecord extends ReceiptRecord {
  ordinal: number;
  /** The batch that it came in. */
  sequence: number;
  /** The time of its block. */
  anchoredAt: number;
}

/** The receipt that caused an event. */
interface Cause {
  holderId: HolderId;
  receiptId: ReceiptId;
}

/** The fields of each event, under its name in Solidity. Addresses are in lower case. */
export interface EventFields {
  BatchAnchored: { sequence: number; firstOrdinal: number; count: number; root: Hex; digest: Hex };
  ReceiptAnchored: StampedRecord;
  EnvelopePublished: Cause & Publication & { ordinal: number };
  AdminOffered: { pendingAdmin: Address };
  AdminChanged: { admin: Address };
  RelayerSet: { relayer: Address; allowed: boolean };
  CellErased: Cause & { cellId: CellId; tombstoneId: TombstoneId; ordinal: number; timestamp: number };
  ShareCreated: Cause & ShareTerms & { contractId: ContractId; timestamp: number };
  ShareRevoked: Cause & { contractId: ContractId; revocationId: RevocationId; timestamp: number };
  VotesIssued: { holderId: HolderId; ordinal: number; amount: number; balance: number };
  IssuanceChanged: Issuance;
  ProposalCreated: Cause & {
    propId: PropId;
    /** The ordinal of the PROPOSE. */
    snapshot: number;
    opensAt: number;
    closesAt: number;
    supply: number;
    scope: string;
    payload: string;
    effect: Effect;
  };
  VoteCast: Cause & { propId: PropId; choice: VoteChoice; weight: number };
  ProposalExecuted: { propId: PropId };
  ScopesChanged: { scopes: string[] };
  VotingWindowChanged: { window: number };
  KekRotated: { version: number };
  KekRevoked: { version: number };
  CadenceChanged: { cadence: number };
  AttestationPosted: Publication & { holderId: HolderId };
  TreeHeadAnchored: { logId: LogId; owner: Address; name: Hex; treeSize: number; rootHash: Hex; anchoredAt: number };
}

export type EventName = keyof EventFields;

/** Any event of a deployment, or with `Name`, one kind. */
export type ChainEvent<Name extends EventName = EventName> = {
  [N in Name]: { type: N } & EventFields[N] & EventPosition;
}[Name];

export type AnchoredReceipt = ChainEvent<"ReceiptAnchored">;
