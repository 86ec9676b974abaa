// The draft's pattern (a): the issuer orders each agent's records. The database's write lock is the point of
// serialisation, so it holds across processes and restarts.
import type { Salts } from "../format/redaction.ts";
import { beforeFirst, type ChainHead, parseStatement, readRecord, sealRecord } from "../format/statement.ts";
import type { Draft } from "./action.ts";
import type { Keyring } from "./keyring.ts";
import type { KeyRow, Queries } from "./tables.ts";

/** A record that is signed, chained and durable. */
export interface Recorded extends ChainHead {
  recordId: string;
  agent: string;
  statement: Uint8Array;
  /** The salt of each salted redaction, by its path. */
  salts: Salts;
}

export async function headOf(queries: Queries, agent: string): Promise<ChainHead> {
  const last = await queries
    .selectFrom("issuer_records")
    .select(["sequence", "chain_hash as chainHash"])
    .where("agent", "=", agent)
    .orderBy("sequence", "desc")
    .limit(1)
    .executeTakeFirst();
  return last ?? beforeFirst;
}

/** Signs a draft as the record after `previous`, which is the end of its agent's chain unless given. */
export async function append(
  tx: Queries,
  keyring: Keyring,
  key: KeyRow,
  { record, salts }: Draft,
  previous?: ChainHead,
): Promise<Recorded> {
  const { agent_id: agent, record_id } = record;
  const whole = { ...record, operator_id: key.operator, operator_pubkey_id: key.kid };
  const sealed = sealRecord(whole, previous ?? (await headOf(tx, agent)), await keyring.signer(key));
  const { sequence, chainHash: chain_hash, statement } = sealed;
  const row = { agent, sequence, record_id, chain_hash, statement, receipt: null, salts: JSON.stringify(salts) };
  await tx.insertInto("issuer_records").values(row).execute();
  return { ...sealed, recordId: record_id, agent, salts };
}

const firstCapture = "first_captured_timestamp_ms";

/** The record as captured now, with its first capture time kept in the open. */
export function recaptured(record: Draft["record"]): Draft["record"] {
  const note = { ref_type: firstCapture, ref_value: String(record.captured_timestamp_ms), ref_system: null };
  const noted = record.external_refs.some((ref) => ref.ref_type === firstCapture);
  return {
    ...record,
    captured_timestamp_ms: Math.max(Date.now(), record.action_timestamp_ms),
    external_refs: noted ? record.external_refs : [...record.external_refs, note],
  };
}

/**
 * Signs an agent's undelivered records again, on top of the custodian's `head`. Rule 6.3 refuses for ever a record
 * that is 300 s old, and with it all that follow, so without this an outage would end the chain.
 */
export async function reseal(tx: Queries, keyring: Keyring, agent: string, head: ChainHead): Promise<void> {
  const rows = await tx
    .deleteFrom("issuer_records")
    .where("agent", "=", agent)
    .where("receipt", "is", null)
    .returning(["sequence", "statement", "salts"])
    .execute();
  let previous = head;
  for (const { statement, salts } of rows.sort((a, b) => a.sequence - b.sequence)) {
    const record = readRecord(parseStatement(statement));
    const key = await keyring.named(tx, record.operator_pubkey_id);
    previous = await append(tx, keyring, key, { record: recaptured(record), salts: JSON.parse(salts) }, previous);
  }
}
