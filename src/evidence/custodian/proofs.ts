// What the custodian proves on request, beyond the receipt that it keeps with each entry.
import { toHex } from "../../protocol/bytes.ts";
import { EvidenceError } from "../errors.ts";
import { consistencySpans, inclusionSpans, leafHash } from "../format/merkle.ts";
import { issueConsistencyReceipt, issueInclusionReceipt, verifyInclusionReceipt } from "../format/receipt.ts";
import { beforeFirst, parseStatement } from "../format/statement.ts";
import { checkSteps, StepFailure } from "../verifier/steps.ts";
import { chainPage } from "./chains.ts";
import type { Custodian } from "./custodian.ts";
import { rootAt, spanHashes, treeSize } from "./log.ts";
import type { EntryRow } from "./tables.ts";

/** A receipt that the log's first `size` entries begin with its first `oldSize`. */
export async function consistencyReceipt(custodian: Custodian, oldSize: number, size: number): Promise<Uint8Array> {
  const queries = custodian.database.read;
  const current = await treeSize(queries);
  if (oldSize < 1 || oldSize > size || size > current) {
    throw new EvidenceError("invalid_argument", `the sizes must be in order, and from 1 to ${current}`);
  }
  const path = await spanHashes(queries, consistencySpans(oldSize, [0, size]));
  const signed = { serviceId: custodian.service.id, subject: "consistency", root: await rootAt(queries, size) };
  return issueConsistencyReceipt(custodian.signer, signed, { oldSize, size, path });
}

/** An entry's receipt over again, signed with ML-DSA-65. */
export async function postQuantumReceipt(custodian: Custodian, entry: EntryRow): Promise<Uint8Array> {
  const signer = custodian.postQuantumSigner;
  if (!signer) throw new EvidenceError("not_found", "this custodian does not run with --post-quantum");
  const first = verifyInclusionReceipt(entry.receipt, leafHash(entry.statement), custodian.trust.serviceKeys);
  const { index, treeSize: size } = first;
  const path = await spanHashes(custodian.database.read, inclusionSpans(index, [0, size]));
  return issueInclusionReceipt(signer, first, { size, index, path });
}

/** Runs the four steps on a stored record, and tells the result with nothing of the payload in it. */
export async function verifyEntry(custodian: Custodian, entry: EntryRow): Promise<Record<string, unknown>> {
  const { operator, agent, sequence, leaf_index: leafIndex } = entry;
  if (operator === null || agent === null || sequence === null) {
    throw new EvidenceError("not_found", "this entry is a notice of the custodian, and no record");
  }
  const [before] = sequence > 0 ? await chainPage(custodian.database.read, { operator, agent }, sequence - 1, 1) : [];
  const previous = before ? parseStatement(before.statement).header : beforeFirst;
  const keys = (await custodian.trust.refresh()).keysOf(operator).map(({ key }) => key);
  try {
    const { header } = checkSteps(entry.statement, { previous, keys });
    return {
      verified: true,
      leafIndex,
      sequence,
      actionTimestampMs: header.actionAtMs,
      contentHash: toHex(header.contentHash),
      prevChainHash: toHex(header.prevChainHash),
      chainHash: toHex(header.chainHash),
    };
  } catch (error) {
    if (!(error instanceof StepFailure)) throw error;
    return { verified: false, leafIndex, sequence, step: error.step };
  }
}
