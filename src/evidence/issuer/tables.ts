import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Kysely } from "kysely";
import { Database } from "../../sql/database.ts";
import { statements } from "../../sql/migrations.ts";

/** One key that the issuer has used. The last row is the one in force. */
export interface KeyRow {
  generation: number;
  operator: string;
  kid: string;
  /** A `pkcs11:` URI, or a path from the issuer's folder. */
  location: string;
  public_key: string;
  created_at_ms: number;
}

/** A signed record. Those without a receipt are the outbox. */
export interface RecordRow {
  agent: string;
  sequence: number;
  record_id: string;
  chain_hash: Uint8Array;
  statement: Uint8Array;
  receipt: Uint8Array | null;
  /** JSON. */
  salts: string;
}

export interface Tables {
  issuer_keys: KeyRow;
  issuer_records: RecordRow;
  /** An action under way: the draft, as JSON, that becomes its record if its session dies first. */
  issuer_intents: { record_id: string; session: string; draft: string };
  issuer_settings: { name: "custodian"; value: string };
}

export type Queries = Kysely<Tables>;

/** The next record of a chain to deliver. */
export function oldestWaiting(queries: Queries, agent: string): Promise<RecordRow | undefined> {
  const waiting = queries.selectFrom("issuer_records").selectAll().where("receipt", "is", null);
  return waiting.where("agent", "=", agent).orderBy("sequence").limit(1).executeTakeFirst();
}

const migrations = [
  statements(() => [
    `create table issuer_keys (
       generation integer primary key, operator text not null, kid text not null unique, location text not null,
       public_key text not null unique, created_at_ms integer not null)`,
    `create table issuer_records (
       agent text not null, sequence integer not null, record_id text not null unique, chain_hash blob not null,
       receipt blob, salts text not null, statement blob not null, primary key (agent, sequence))`,
    "create index issuer_outbox on issuer_records (agent, sequence) where receipt is null",
    "create table issuer_intents (record_id text primary key, session text not null, draft text not null)",
    "create table issuer_settings (name text primary key, value text not null)",
  ]),
];

const fileName = "issuer.sqlite";

export function hasTables(folder: string): boolean {
  return existsSync(join(folder, fileName));
}

export function openTables(folder: string): Promise<Database<Tables>> {
  return Database.open<Tables>(join(folder, fileName), "issuer", migrations);
}
