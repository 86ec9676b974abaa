import { counted } from "../../system/words.ts";
import type { AgentInteractionRecord } from "../format/record.ts";
import { type Step, stepNames } from "./steps.ts";

export interface VerifiedRecord {
  sequence: number;
  chainHash: string;
  actionAtMs: number;
  /** Missing, as is `key`, where the payload was withheld. */
  record?: AgentInteractionRecord | undefined;
  /** The thumbprint of the key that signed it. */
  key?: string | undefined;
  /** From its receipts, if they were checked. */
  admission?: { admittedAtMs: number | undefined; leafIndex: number; serviceId: string; receipts: number } | undefined;
}

export interface Failure {
  step: Step;
  reason: string;
  /** The record at fault, as far as there is one and it can be read. */
  sequence?: number | undefined;
  file?: string | undefined;
}

/** How far the chain witness vouches that no record is missing. */
export interface Anchoring {
  logId: string;
  /** How many anchored tree heads were checked, and how many later ones there was no proof for. */
  checked: number;
  later: number;
  /** Of the last one checked. `anchoredAt` is in UNIX seconds, and `records` is the chain's length then. */
  treeSize: number;
  anchoredAt: number;
  records: number;
}

export interface Verdict {
  /** `headers_only` is the weaker verdict: some payloads were withheld, so steps 1 and 3 did not run on them. */
  verdict: "verified" | "headers_only" | "failed";
  operator?: string | undefined;
  agent?: string | undefined;
  /** The records that passed, up to any failure. */
  records: VerifiedRecord[];
  /** How many revealed values matched their redaction receipts. */
  disclosures: number;
  anchoring?: Anchoring | undefined;
  failure?: Failure | undefined;
}

export function describeFailure({ step, reason, sequence, file }: Failure): string {
  const record = sequence === undefined ? file : `record ${sequence}${file === undefined ? "" : ` (${file})`}`;
  return `${record ?? "the chain"} fails ${stepNames[step]}: ${reason}`;
}

/** A time of any size that a record may claim. */
export function showTime(ms: number): string {
  const date = new Date(ms);
  return Number.isNaN(date.getTime()) ? `${ms} ms` : date.toISOString();
}

/** What a verdict shows and what it leaves open, in sentences. */
export function findings({ verdict, failure, operator, agent, records, disclosures, anchoring }: Verdict): string[] {
  if (failure) return [`FAILED: ${describeFailure(failure)}.`];
  const range = `${counted(records.length, "record")} (${records[0]?.sequence} to ${records.at(-1)?.sequence})`;
  const chain = `${range} of agent ${agent}, operator ${operator}`;
  const keys = new Set(records.flatMap(({ key }) => key ?? []));
  const custodian = records[0]?.admission?.serviceId;
  return [
    verdict === "verified"
      ? `VERIFIED: ${chain}.`
      : `HEADERS ONLY: ${chain}, link up. Payloads are withheld, so their content and signatures are unchecked.`,
    ...(keys.size > 0 ? [`Signed by ${[...keys].join(", then ")}.`] : []),
    custodian ? `Each has a receipt from ${custodian}.` : "Receipts are unchecked: no custodian key was given.",
    ...(disclosures > 0 ? [`${counted(disclosures, "revealed value")} matched.`] : []),
    ...(anchoring ? anchorFindings(anchoring) : ["No anchor was checked, so later records may have been left out."]),
  ];
}

function anchorFindings({ logId, checked, later, records, anchoredAt }: Anchoring): string[] {
  const complete = `Complete as of ${showTime(anchoredAt * 1000)}, when it had ${counted(records, "record")}`;
  return [
    `${complete}, by ${counted(checked, "anchored tree head")} of log ${logId}.`,
    ...(later > 0 ? [`Unchecked, for want of proofs: ${counted(later, "later anchor")}.`] : []),
  ];
}
