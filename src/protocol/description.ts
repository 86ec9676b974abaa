import type { limits } from "./limits.ts";

export const descriptionVersion = 1;

/** What an operator says of itself, as JSON at `/.well-known/saihm`. */
export interface Description<Deployment> {
  version: number;
  software: string;
  deployment: Deployment;
  kekVersion: number;
  /** The storage tiers on offer. The first is the default. */
  tiers: string[];
  enrolment: "open" | "allowlist";
  /** How many blocks hold a receipt before it counts as anchored. */
  confirmations: number;
  /** Whether recall and status get receipts too. */
  readReceipts: boolean;
  /** Whether every signed envelope goes on chain, and not only those of governance. */
  publishEnvelopes: boolean;
  /** prs is the share of calls answered within this time. */
  slaMilliseconds: number;
  integrityThreshold: number;
  limits: typeof limits;
  /** The operator's clock. */
  time: number;
  governanceUrl: string;
  rpcUrl?: string | undefined;
  graphqlUrl?: string | undefined;
}
