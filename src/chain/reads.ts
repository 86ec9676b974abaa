import { type Address, encodeAbiParameters, type Hex, keccak256, zeroAddress, zeroHash } from "viem";
import type { ProposalTerms } from "../protocol/envelope.ts";
import { hasCode } from "../protocol/errors.ts";
import { type GovernanceSettings, type ProposalState, proposalStates, type Tally } from "../protocol/governance.ts";
import type { CellId, ContractId, HolderId, PropId } from "../protocol/ids.ts";
import { type ShareMode, shareModes } from "../protocol/operations.ts";
import type { Head } from "./batch.ts";
import type { ChainClient } from "./client.ts";
import type { Deployment } from "./deployment.ts";
import type { LogId } from "./event-types.ts";
import { hexOf, idOf } from "./hex.ts";
import { effectArgument } from "./terms.ts";
import { type At, viewsOf } from "./views.ts";

// Each read takes a block number last, and is of the latest block without one. A failure is a SaihmError.

export interface ShareState {
  holderId: HolderId;
  cellId: CellId;
  mode: ShareMode;
  expiresAt: number;
  revoked: boolean;
  /** Neither revoked nor expired by the block's time, and its cell is not erased. */
  active: boolean;
}

export interface Proposal extends Tally {
  propId: PropId;
  holderId: HolderId;
  scope: string;
  /** The ordinal of the PROPOSE. */
  snapshot: number;
  opensAt: number;
  closesAt: number;
  /** The sum of all balances at the snapshot. */
  supply: number;
  executed: boolean;
  state: ProposalState;
}

export interface GovernanceForm extends GovernanceSettings {
  supply: number;
}

export interface KekVersions {
  current: number;
  revoked: number[];
}

export interface TreeHead {
  treeSize: number;
  rootHash: Hex;
  anchoredAt: number;
}

export async function readHead(client: ChainClient, deployment: Deployment, at?: At): Promise<Head> {
  const [batchCount, receiptCount, digest] = await viewsOf(client, deployment, at)("anchor", "head", []);
  return { batchCount, receiptCount, digest };
}

export async function readBatchRoot(
  client: ChainClient,
  deployment: Deployment,
  sequence: number,
  at?: At,
): Promise<Hex | undefined> {
  const root = await viewsOf(client, deployment, at)("anchor", "rootOf", [sequence]);
  return root === zeroHash ? undefined : root;
}

export function isRelayer(client: ChainClient, deployment: Deployment, account: Address, at?: At): Promise<boolean> {
  return viewsOf(client, deployment, at)("anchor", "isRelayer", [account]);
}

/** Both in lower case. */
export async function readAdmin(
  client: ChainClient,
  deployment: Deployment,
  at?: At,
): Promise<{ admin: Address; pendingAdmin: Address | undefined }> {
  const view = viewsOf(client, deployment, at);
  const accounts = await Promise.all([view("anchor", "admin", []), view("anchor", "pendingAdmin", [])]);
  const [admin, pending] = accounts.map((account) => account.toLowerCase()) as [Address, Address];
  return { admin, pendingAdmin: pending === zeroAddress ? undefined : pending };
}

export function isBlacklisted(client: ChainClient, deployment: Deployment, cellId: CellId, at?: At): Promise<boolean> {
  return viewsOf(client, deployment, at)("blacklist", "isBlacklisted", [hexOf(cellId)]);
}

export async function readShare(
  client: ChainClient,
  deployment: Deployment,
  contractId: ContractId,
  at?: At,
): Promise<ShareState | undefined> {
  const view = viewsOf(client, deployment, at);
  const args = [hexOf(contractId)] as const;
  const [share, active] = await Promise.all([view("sharing", "shareOf", args), view("sharing", "isActive", args)]);
  if (share.holderId === zeroHash) return undefined;
  const mode = shareModes[share.mode] as ShareMode;
  return { ...share, holderId: idOf(share.holderId), cellId: idOf(share.cellId), mode, active };
}

export function readVoteBalance(
  client: ChainClient,
  deployment: Deployment,
  holderId: HolderId,
  at?: At,
): Promise<number> {
  return viewsOf(client, deployment, at)("votes", "balanceOf", [hexOf(holderId)]);
}

export async function readProposal(
  client: ChainClient,
  deployment: Deployment,
  propId: PropId,
  at?: At,
): Promise<Proposal | undefined> {
  try {
    const [proposal, state] = await viewsOf(client, deployment, at)("governance", "proposalOf", [hexOf(propId)]);
    return { propId, ...proposal, holderId: idOf(proposal.holderId), state: proposalStates[state] as ProposalState };
  } catch (error) {
    if (hasCode(error, "proposal_not_found")) return undefined;
    throw error;
  }
}

export async function readGovernanceForm(
  client: ChainClient,
  deployment: Deployment,
  at?: At,
): Promise<GovernanceForm> {
  const view = viewsOf(client, deployment, at);
  const [scopes, votingWindow, [perDay, cap], kekRotationCadence, supply] = await Promise.all([
    view("governance", "scopes", []),
    view("governance", "votingWindow", []),
    view("votes", "issuance", []),
    view("kekRegistry", "cadence", []),
    view("votes", "totalSupply", []),
  ]);
  return { scopes: [...scopes], votingWindow, issuance: { perDay, cap }, kekRotationCadence, supply };
}

/** Throws what the PROPOSE would meet now: `invalid_payload`, `ineligible_proposer` or `unknown_scope`. */
export async function checkProposal(
  client: ChainClient,
  deployment: Deployment,
  holderId: HolderId,
  terms: ProposalTerms,
  at?: At,
): Promise<void> {
  const args = [hexOf(holderId), terms.scope, effectArgument(terms)] as const;
  await viewsOf(client, deployment, at)("governance", "checkProposal", args);
}

/**
 * Gives the weight that the VOTE would have, or throws what it would meet now: `proposal_not_found`,
 * `proposal_closed`, `ineligible_voter` or `already_voted`.
 */
export function checkVote(
  client: ChainClient,
  deployment: Deployment,
  holderId: HolderId,
  propId: PropId,
  at?: At,
): Promise<number> {
  return viewsOf(client, deployment, at)("governance", "checkVote", [hexOf(holderId), hexOf(propId)]);
}

export async function readKek(client: ChainClient, deployment: Deployment, at?: At): Promise<KekVersions> {
  const [current, revoked] = await viewsOf(client, deployment, at)("kekRegistry", "versions", []);
  return { current, revoked: [...revoked] };
}

/** The id of the log that `owner` keeps at the witness under a name of 32 bytes. */
export function logIdOf(owner: Address, name: Hex): LogId {
  return idOf(keccak256(encodeAbiParameters([{ type: "address" }, { type: "bytes32" }], [owner, name])));
}

/** The log's latest head, or the one that was anchored with exactly `treeSize`. */
export async function readTreeHead(
  client: ChainClient,
  deployment: Deployment,
  logId: LogId,
  treeSize?: number,
  at?: At,
): Promise<TreeHead | undefined> {
  const view = viewsOf(client, deployment, at);
  const head = await (treeSize === undefined
    ? view("witness", "headOf", [hexOf(logId)])
    : view("witness", "headAt", [hexOf(logId), treeSize]));
  return head.treeSize === 0 ? undefined : head;
}
