// The four steps of the draft's section 5.8, for one record.
import { equalBytes } from "../../protocol/bytes.ts";
import { CodedError } from "../../protocol/errors.ts";
import { EvidenceError } from "../errors.ts";
import { verifySign1 } from "../format/cose.ts";
import type { PublicKey } from "../format/keys.ts";
import type { AgentInteractionRecord } from "../format/record.ts";
import {
  type ChainHead,
  chainHashOf,
  parseStatement,
  readRecord,
  type Statement,
  type StatementHeader,
} from "../format/statement.ts";

/** The draft's four steps, and what we check before and after them. */
export const stepNames = {
  format: "the format check",
  payload: "step 1 (payload integrity)",
  chain: "step 2 (chain integrity)",
  signature: "step 3 (signature validity)",
  sequence: "step 4 (sequence completeness)",
  receipt: "the receipt check",
  disclosure: "the disclosure check",
  anchor: "the anchor check",
} as const;

export type Step = keyof typeof stepNames;

export class StepFailure extends EvidenceError {
  readonly step: Step;

  constructor(step: Step, reason: string, options?: ErrorOptions) {
    super("verification_failed", reason, options);
    this.step = step;
  }
}

/** Blames a step for whatever `check` refuses. */
export function during<T>(step: Step, check: () => T): T {
  try {
    return check();
  } catch (cause) {
    if (cause instanceof StepFailure || !(cause instanceof CodedError)) throw cause;
    throw new StepFailure(step, cause.message, { cause });
  }
}

export interface StepOptions {
  previous: ChainHead;
  /** The keys that may have signed it. */
  keys: readonly PublicKey[];
  /** Pass a record without a payload through steps 2 and 4 alone. */
  allowWithheld?: boolean | undefined;
}

/** A record that passed. It has no `record` or `key` if its payload was withheld. */
export interface Checked extends Statement {
  record?: AgentInteractionRecord;
  key?: PublicKey;
}

export function checkSteps(bytes: Uint8Array, options: StepOptions): Checked {
  return checkStatement(
    during("format", () => parseStatement(bytes)),
    options,
  );
}

export function checkStatement(statement: Statement, { previous, keys, allowWithheld }: StepOptions): Checked {
  const { message, header } = statement;
  // The signature covers the payload, so without one it cannot be checked either.
  const withheld = message.payload === null && allowWithheld;
  const record = withheld ? undefined : during("payload", () => readRecord(statement));

  if (!equalBytes(chainHashOf(header), header.chainHash)) {
    throw new StepFailure("chain", "chain_hash does not follow from the header's other fields");
  }
  // A record out of place cannot link either, and step 4 says more about why.
  if (header.sequence === previous.sequence + 1 && !equalBytes(header.prevChainHash, previous.chainHash)) {
    throw new StepFailure("chain", "prev_chain_hash is not the chain_hash of the record before it");
  }

  const key = withheld ? undefined : keys.find((candidate) => verifySign1(message, candidate));
  if (!withheld && !key) throw new StepFailure("signature", "it is not signed by the key that its chain is under");

  if (header.sequence !== previous.sequence + 1) throw new StepFailure("sequence", misplacement(header, previous));
  return { ...statement, record, key };
}

function misplacement(header: StatementHeader, previous: ChainHead): string {
  if (header.sequence > previous.sequence) return `record ${previous.sequence + 1} is missing, or comes later`;
  if (header.sequence < previous.sequence) return `it comes after record ${previous.sequence}: a replay or a fork`;
  return equalBytes(header.chainHash, previous.chainHash)
    ? "it repeats the record before it: a replay"
    : "the record before it has the same number and other content: a fork";
}
