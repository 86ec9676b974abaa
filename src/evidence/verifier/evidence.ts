import type { Deployment } from "../../chain/deployment.ts";
import { parseId } from "../../protocol/ids.ts";
import type { CustodianClient } from "../client.ts";
import { EvidenceError } from "../errors.ts";
import type { AnchorProof } from "../format/checkpoint.ts";
import { verifyAnchors } from "./anchors.ts";
import { type Source, type VerifyOptions, verifyChain } from "./chain.ts";
import { readNotices } from "./notices.ts";
import type { Verdict } from "./verdict.ts";

/** All that is handed to a verifier about one chain, keys aside. None of it is trusted. */
export interface Evidence {
  records: Iterable<Source>;
  notices: Uint8Array[];
  anchorProofs: AnchorProof[];
}

export interface WitnessCheck {
  rpcUrls: string[];
  deployment: Deployment;
  /** Unless given, it is the one that the custodian names, and a custodian could name a new one. */
  logId?: string | undefined;
  /** Asked for proofs of every anchor, in place of those in the evidence. */
  custodian?: CustodianClient | undefined;
}

/** Fetches a chain with a read token. With one chain in the token's reach, the agent need not be named. */
export async function fetchEvidence(
  client: CustodianClient,
  options: { agent?: string | undefined; postQuantum?: boolean | undefined } = {},
): Promise<Evidence & { records: Uint8Array[] }> {
  const { agent } = onlyChain(await client.chains(), options.agent);
  // Proofs go first, so that none is about a record that came too late for the export.
  const anchorProofs = await client.anchorProofs(agent);
  const { sequence } = onlyChain(await client.chains(), agent);
  const records: Uint8Array[] = [];
  for await (const record of client.records(agent, sequence + 1, options)) records.push(record);
  return { records, notices: await client.notices(), anchorProofs };
}

/** The chain of `agent`, or the only one there is. */
export function onlyChain<Chain extends { agent: string }>(chains: Chain[], agent: string | undefined): Chain {
  const [chain, ...others] = chains.filter((candidate) => agent === undefined || candidate.agent === agent);
  if (chain && others.length === 0) return chain;
  const names = chains.slice(0, 20).map((candidate) => candidate.agent);
  if (names.length === 0) throw new EvidenceError("not_found", "there are no records yet");
  throw new EvidenceError(chain ? "invalid_argument" : "not_found", `give --agent, as one of: ${names.join(", ")}`);
}

function namedLog(notices: Uint8Array[], options: VerifyOptions, { chainId, contracts }: Deployment): string {
  const { witnesses } = readNotices(notices, options.custodianKeys ?? []);
  const named = witnesses.findLast((notice) => notice.chainId === chainId && notice.contract === contracts.witness);
  if (named) return named.logId;
  throw new EvidenceError(
    "invalid_argument",
    "no notice under --custodian-key names a log at this witness; give --log-id",
  );
}

/** Verifies the chain offline and then, given a witness, against every tree head that was anchored. */
export async function verifyEvidence(
  evidence: Evidence,
  { witness, ...options }: Omit<VerifyOptions, "notices"> & { witness?: WitnessCheck | undefined },
): Promise<Verdict> {
  const verdict = verifyChain(evidence.records, { ...options, notices: evidence.notices });
  if (!witness || verdict.failure || verdict.agent === undefined) return verdict;

  const { rpcUrls, deployment, custodian } = witness;
  const notices = (await custodian?.notices()) ?? evidence.notices;
  const logId = parseId(witness.logId ?? namedLog(notices, options, deployment), "the log id");
  const heads = await (await import("./witness.ts")).anchoredHeads(rpcUrls, deployment, logId);
  const proofs = (await custodian?.anchorProofs(verdict.agent)) ?? evidence.anchorProofs;
  return verifyAnchors(verdict, { logId, heads, proofs, fresh: custodian !== undefined });
}
