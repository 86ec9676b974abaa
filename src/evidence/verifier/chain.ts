import { equalBytes, toHex } from "../../protocol/bytes.ts";
import { EvidenceError } from "../errors.ts";
import { decodeSign1 } from "../format/cose.ts";
import { type PublicKey, unpackKey } from "../format/keys.ts";
import { verifyInclusionReceipt } from "../format/receipt.ts";
import { keyRotation } from "../format/record.ts";
import { type Disclosure, matchesRedaction } from "../format/redaction.ts";
import { successorOf } from "../format/rotation.ts";
import { beforeFirst, type ChainHead, parseStatement, type Statement } from "../format/statement.ts";
import { leafOf, receiptsOf } from "../format/transparent.ts";
import { readNotices, type Stated } from "./notices.ts";
import { type Checked, checkStatement, during, StepFailure } from "./steps.ts";
import type { Failure, Verdict, VerifiedRecord } from "./verdict.ts";

export interface VerifyOptions {
  /** The issuer's keys. Without any, those that the custodian's `notices` enrol for the operator are taken. */
  keys?: readonly PublicKey[] | undefined;
  /** With these, every record must have a receipt that verifies. */
  custodianKeys?: readonly PublicKey[] | undefined;
  notices?: readonly Uint8Array[] | undefined;
  /** Receipts that were kept apart from their records. Each must be for one of them. */
  receipts?: readonly Uint8Array[] | undefined;
  /** The record before the first one given, when that is not the start of the chain. */
  after?: ChainHead | undefined;
  /** Accept records without payloads, for the weaker verdict. */
  allowWithheld?: boolean | undefined;
  disclosures?: readonly (Disclosure & { sequence: number })[] | undefined;
}

/** A record's bytes, with the file that they came from if it should be named in a failure. */
export type Source = Uint8Array | { file: string; bytes: Uint8Array };

/** Walks one chain, a record at a time. */
class Walk {
  readonly records: VerifiedRecord[] = [];
  last: Checked | undefined;
  readonly #options: VerifyOptions;
  readonly #stated: Stated;
  readonly #sequenceOf = new Map<string, number>();
  /** The receipts that were kept apart and have not met their record yet, by the chain hash that they name. */
  readonly #loose = new Map<string, Uint8Array[]>();

  constructor(options: VerifyOptions) {
    this.#options = options;
    this.#stated = readNotices(options.notices ?? [], options.custodianKeys ?? []);
    for (const receipt of options.receipts ?? []) {
      const named = decodeSign1(receipt).protected.get("chain_hash");
      const chainHash = named instanceof Uint8Array ? toHex(named) : "none";
      this.#loose.set(chainHash, [...(this.#loose.get(chainHash) ?? []), receipt]);
    }
  }

  step(statement: Statement): void {
    const { after = beforeFirst, allowWithheld } = this.#options;
    const { operator, agent } = statement.header.claims;
    const first = this.last?.header.claims ?? statement.header.claims;
    if (operator !== first.operator || agent !== first.agent) {
      throw new StepFailure("chain", `it is from another chain, that of agent ${agent}, operator ${operator}`);
    }
    const previous = this.last?.header ?? after;
    const checked = checkStatement(statement, { previous, keys: this.#signers(operator), allowWithheld });
    const { sequence, chainHash, actionAtMs } = checked.header;
    const admission = this.#options.custodianKeys?.length
      ? during("receipt", () => this.#admission(checked))
      : undefined;
    const { record, key } = checked;
    if (record) this.#claimId(record.record_id.toLowerCase(), sequence);
    this.records.push({ sequence, chainHash: toHex(chainHash), actionAtMs, record, key: key?.thumbprint, admission });
    this.last = checked;
  }

  end(): void {
    if (!this.last) throw new StepFailure("format", "there is no record to verify");
    const [stray] = this.#loose.keys();
    if (stray) throw new StepFailure("receipt", `a receipt names chain_hash ${stray}, and that record is not here`);
  }

  #claimId(recordId: string, sequence: number): void {
    const earlier = this.#sequenceOf.get(recordId);
    if (earlier !== undefined) throw new StepFailure("sequence", `it has the record_id of record ${earlier}: a replay`);
    this.#sequenceOf.set(recordId, sequence);
  }

  /** Any trusted key may begin the walk. From there on, only a rotation record changes the key. */
  #signers(operator: string): readonly PublicKey[] {
    const { key, record } = this.last ?? {};
    const given = this.#options.keys ?? [];
    const enrolled = (): PublicKey[] =>
      this.#stated.enrolments.filter((notice) => notice.operator === operator).map((notice) => unpackKey(notice.key));
    if (!key || !record) return given.length > 0 ? given : enrolled();
    return [(record.action_type === keyRotation && successorOf(record, key, [...given, ...enrolled()])) || key];
  }

  #admission({ message, header, record }: Checked): VerifiedRecord["admission"] {
    const chainHash = toHex(header.chainHash);
    const receipts = [...receiptsOf(message), ...(this.#loose.get(chainHash) ?? [])].map((receipt) =>
      verifyInclusionReceipt(receipt, leafOf(message), this.#stated.custodianKeys),
    );
    this.#loose.delete(chainHash);
    for (const receipt of receipts) {
      const sameId = !record || receipt.recordId?.toLowerCase() === record.record_id.toLowerCase();
      const samePlace = receipt.sequence === header.sequence && receipt.subject === header.agent;
      if (!sameId || !samePlace || !receipt.chainHash || !equalBytes(receipt.chainHash, header.chainHash)) {
        throw new StepFailure("receipt", "its receipt describes another record");
      }
    }
    const [first] = receipts;
    if (!first) throw new StepFailure("receipt", "it has no receipt");
    const { admittedAtMs, index: leafIndex, serviceId } = first;
    return { admittedAtMs, leafIndex, serviceId, receipts: receipts.length };
  }
}

function checkDisclosure(records: VerifiedRecord[], disclosure: Disclosure & { sequence: number }): void {
  const record = records.find(({ sequence }) => sequence === disclosure.sequence)?.record;
  if (!record?.redaction_receipts.some(({ field_path }) => field_path === disclosure.path)) {
    throw new StepFailure("disclosure", `there is no redaction receipt for ${disclosure.path}`);
  }
  if (!matchesRedaction(record, disclosure)) {
    throw new StepFailure("disclosure", `the revealed ${disclosure.path}, or its salt, is not what was redacted`);
  }
}

/**
 * Verifies one chain offline, in the order given, and stops at the first fault.
 *
 * @example verifyChain(statements, { keys: readPublicKeys("issuer.pub.pem") }).verdict === "verified"
 */
export function verifyChain(sources: Iterable<Source>, options: VerifyOptions): Verdict {
  if (options.receipts?.length && !options.custodianKeys?.length) {
    throw new EvidenceError("invalid_argument", "receipts can only be checked with the custodian's key");
  }
  const walk = new Walk(options);
  const { disclosures = [] } = options;
  let place: Pick<Failure, "file" | "sequence"> = {};
  let failure: Failure | undefined;
  try {
    for (const source of sources) {
      const { file, bytes } = source instanceof Uint8Array ? { file: undefined, bytes: source } : source;
      place = { file };
      const statement = during("format", () => parseStatement(bytes));
      place.sequence = statement.header.sequence;
      walk.step(statement);
    }
    place = {};
    walk.end();
    for (const disclosure of disclosures) {
      place = { sequence: disclosure.sequence };
      checkDisclosure(walk.records, disclosure);
    }
  } catch (error) {
    if (!(error instanceof StepFailure)) throw error;
    failure = { step: error.step, reason: error.message, ...place };
  }
  const { records } = walk;
  const passed = records.every(({ record }) => record) ? "verified" : "headers_only";
  const verdict = failure ? "failed" : passed;
  return { verdict, ...walk.last?.header.claims, records, disclosures: failure ? 0 : disclosures.length, failure };
}
