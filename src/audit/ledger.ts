import type { Hex } from "viem";
import { emptyHead, type Head } from "../chain/batch.ts";
import type { KekVersions } from "../chain/reads.ts";
import type { DeploymentId } from "../protocol/envelope.ts";
import { type Effect, type GovernanceSettings, launchSettings, type Tally } from "../protocol/governance.ts";
import type { CellId, ContractId, HolderId, PropId, ReceiptId } from "../protocol/ids.ts";
import type { Tombstone } from "../protocol/receipt.ts";
import type { ShareTerms } from "../protocol/sharing.ts";
import type { Finding } from "./findings.ts";

export interface Account {
  receiptCount: number;
  /** The last day on which a REMEMBER earned votes. */
  lastDay?: number;
  /** The balance after each receipt that changed it. */
  balances: { ordinal: number; balance: number }[];
}

export interface LedgerProposal {
  /** What the contract keeps too. */
  stored: Tally & {
    holderId: HolderId;
    scope: string;
    snapshot: number;
    opensAt: number;
    closesAt: number;
    supply: number;
    executed: boolean;
  };
  payload: string;
  effect: Effect;
  signatureValid: boolean;
  voters: Set<HolderId>;
  invalidVotes: number;
}

/** A deployment's state as the protocol's rules give it, from the receipts alone. */
export interface Ledger {
  deployment: DeploymentId;
  head: Head;
  /** By sequence. */
  batches: Map<number, { root: Hex; anchoredAt: number }>;
  /** Where each was first anchored, and for whom. */
  receipts: Map<ReceiptId, { ordinal: number; account: Account }>;
  /** The first holder to remember each. */
  cells: Map<CellId, HolderId>;
  blacklist: Map<CellId, Tombstone & { holderId: HolderId; receiptId: ReceiptId }>;
  shares: Map<ContractId, ShareTerms & { holderId: HolderId; revoked: boolean }>;
  accounts: Map<HolderId, Account>;
  supply: number;
  proposals: Map<PropId, LedgerProposal>;
  settings: GovernanceSettings;
  kek: KekVersions;
  /** How many published requests were verified. */
  published: number;
  /** Anchored receipts that a valid attestation says are not its holder's. */
  disowned: Set<ReceiptId>;
  findings: Finding[];
}

export function emptyLedger(deployment: DeploymentId): Ledger {
  return {
    deployment,
    head: emptyHead,
    batches: new Map(),
    receipts: new Map(),
    cells: new Map(),
    blacklist: new Map(),
    shares: new Map(),
    accounts: new Map(),
    supply: 0,
    proposals: new Map(),
    settings: launchSettings,
    kek: { current: 0, revoked: [] },
    published: 0,
    disowned: new Set(),
    findings: [],
  };
}

export function accountOf(ledger: Ledger, holderId: HolderId): Account {
  const account = ledger.accounts.get(holderId) ?? { receiptCount: 0, balances: [] };
  ledger.accounts.set(holderId, account);
  return account;
}

/** The soul-bound votes after the receipt with this ordinal, or now. */
export function balanceOf({ balances }: Account, ordinal: number = Number.POSITIVE_INFINITY): number {
  return balances.findLast((entry) => entry.ordinal <= ordinal)?.balance ?? 0;
}

/** Notes something that the history should not hold. */
export function flag(ledger: Ledger, subject: string, message: string): void {
  ledger.findings.push({ source: "history", subject, message });
}
