// The draft's pattern (a): the issuer orders each agent's records. The database's write lock is the point of
// serialisation, so it holds across processes and restarts.
import type { Salts } from "../format/redaction.ts";
import { beforeFirst, type ChainHead, sealRecord } from "../format/statement.ts";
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

async function headOf(queries: Queries, agent: string): Promise<ChainHead> {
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
