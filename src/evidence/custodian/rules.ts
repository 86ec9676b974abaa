// The draft's registration policy, section 6. Each function throws a Rejection that names its rule.
import { equalBytes } from "../../protocol/bytes.ts";
import { CodedError } from "../../protocol/errors.ts";
import { Rejection, refusalWords } from "../errors.ts";
import { encodeBare, verifySign1 } from "../format/cose.ts";
import { keyExpiry } from "../format/keys.ts";
import type { AgentInteractionRecord } from "../format/record.ts";
import { successorOf } from "../format/rotation.ts";
import { type ChainHead, chainHashOf, parseStatement, readRecord, type Statement } from "../format/statement.ts";
import { evidenceLimits } from "../limits.ts";
import type { EnrolledKey, Trust } from "./trust.ts";

export interface Submission extends Statement {
  record: AgentInteractionRecord;
  /** The statement as the log holds it. */
  bare: Uint8Array;
}

/** Rule 6.1. */
export function checkSchema(bytes: Uint8Array): Submission {
  try {
    const statement = parseStatement(bytes);
    return { ...statement, record: readRecord(statement), bare: encodeBare(statement.message) };
  } catch (cause) {
    throw cause instanceof CodedError ? new Rejection("6.1", cause.message, { cause }) : cause;
  }
}

/** Rule 6.2, level 1. */
export async function checkSignature({ record, message }: Submission, trust: Trust): Promise<EnrolledKey> {
  const { operator_id: operator, operator_pubkey_id: kid } = record;
  const enrolled = trust.keyOf(operator, kid) ?? (await trust.refresh()).keyOf(operator, kid);
  if (!enrolled) {
    throw new Rejection(
      "6.2",
      `key ${kid} of ${operator} is not enrolled; have the custodian run saihm evidence enrol`,
    );
  }
  if (!verifySign1(message, enrolled.key)) throw new Rejection("6.2", `the signature is not that of key ${kid}`);
  return enrolled;
}

/** Rule 6.2: the key is still good. One that has expired or is revoked may only hand its chains to a good one. */
export function checkKeyInForce(
  { record, header }: Submission,
  signer: EnrolledKey,
  enrolled: readonly EnrolledKey[],
  nowMs: number,
): void {
  const isGood = ({ revoked, createdAtMs }: EnrolledKey): boolean => !revoked && nowMs < keyExpiry(createdAtMs);
  if (isGood(signer)) return;
  const good = enrolled.filter(isGood).map(({ key }) => key);
  const next = successorOf(record, signer.key, good);
  if (header.sequence > 0 && good.some((key) => key.thumbprint === next?.thumbprint)) return;
  const state = signer.revoked ? "revoked" : "older than 12 months";
  throw new Rejection("6.2", `key ${signer.kid} is ${state}; ${refusalWords.retiredKey}`);
}

/** Rule 6.2: a chain changes its key only by a rotation record (draft, 3.1), and then for good. */
export function checkChainKey(
  signer: EnrolledKey,
  last: { kid: string; rotation?: AgentInteractionRecord | undefined },
  enrolled: readonly EnrolledKey[],
): void {
  const current = enrolled.find(({ kid }) => kid === last.kid)?.key;
  const keys = enrolled.map(({ key }) => key);
  const next = current && last.rotation && successorOf(last.rotation, current, keys);
  if (signer.key.thumbprint === (next ?? current)?.thumbprint) return;
  const reason = next
    ? `the chain was rotated to the key with thumbprint ${next.thumbprint}`
    : `the chain is signed by key ${last.kid}, and no key_rotation record names key ${signer.kid}`;
  throw new Rejection("6.2", reason);
}

/** Rule 6.3: the record is the next of its chain. */
export function checkPlace({ header }: Submission, head: ChainHead): void {
  if (header.sequence !== head.sequence + 1) {
    throw new Rejection("6.3", `sequence_number is ${header.sequence}, and the chain's next is ${head.sequence + 1}`);
  }
  if (!equalBytes(header.prevChainHash, head.chainHash)) {
    throw new Rejection("6.3", "prev_chain_hash is not the chain_hash of the preceding record");
  }
  if (!equalBytes(header.chainHash, chainHashOf(header))) {
    throw new Rejection("6.3", "chain_hash does not follow from the header's other fields");
  }
}

/** Rule 6.3: the record's times. */
export function checkTimes(record: AgentInteractionRecord, nowMs: number): void {
  if (record.action_timestamp_ms > record.captured_timestamp_ms) {
    throw new Rejection("6.3", "action_timestamp_ms is after captured_timestamp_ms");
  }
  const ageMs = nowMs - record.captured_timestamp_ms;
  if (Math.abs(ageMs) > evidenceLimits.captureWindowMs) {
    const distance = `${Math.ceil(Math.abs(ageMs) / 1000)} s ${ageMs > 0 ? "behind" : "ahead of"}`;
    throw new Rejection("6.3", `captured_timestamp_ms is ${distance} the custodian's clock; the limit is 300 s`);
  }
}
