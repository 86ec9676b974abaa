import type { Kysely } from "kysely";
import { Database } from "../../sql/database.ts";
import { type Dialect, statements } from "../../sql/migrations.ts";
import type { Notice } from "../format/notice.ts";

/** One leaf of the log. The columns about a chain are null for a notice. */
export interface EntryRow {
  leaf_index: number;
  entry_id: string;
  kind: "record" | Notice["kind"];
  operator: string | null;
  agent: string | null;
  sequence: number | null;
  record_id: string | null;
  chain_hash: Uint8Array | null;
  statement: Uint8Array;
  receipt: Uint8Array;
  /** The hashes of the complete subtrees that end at this leaf, by height. Together the rows hold the whole tree. */
  hashes: Uint8Array;
}

export interface HeadRow {
  operator: string;
  agent: string;
  sequence: number;
  chain_hash: Uint8Array;
  leaf_index: number;
  kid: string;
  /** 1 when the last record is a key rotation. */
  rotates: number;
}

export interface TokenRow {
  token_hash: string;
  operator: string;
  agent: string | null;
  scope: "metadata" | "records";
  purpose: string;
  expires_at_ms: number;
}

export interface Tables {
  evidence_entries: EntryRow;
  evidence_heads: HeadRow;
  /** For the checkpoint that ends a tree, the leaf index of every chain's head, as JSON. */
  evidence_checkpoints: { tree_size: number; heads: string };
  evidence_tokens: TokenRow;
}

export type Queries = Kysely<Tables>;

const refusal = "'the evidence log is append-only'";

/** The draft's write-once storage, as far as a database can give it. Whoever may drop a trigger is caught by proofs. */
const appendOnly: Record<Dialect["name"], string[]> = {
  sqlite: [
    `create trigger evidence_no_update before update on evidence_entries begin select raise(abort, ${refusal}); end`,
    `create trigger evidence_no_delete before delete on evidence_entries begin select raise(abort, ${refusal}); end`,
    // INSERT OR REPLACE deletes the rows in its way without firing the trigger above.
    `create trigger evidence_no_replace before insert on evidence_entries when exists (
       select 1 from evidence_entries where leaf_index = new.leaf_index or entry_id = new.entry_id
         or (record_id = new.record_id and operator = new.operator)
         or (agent = new.agent and operator = new.operator and sequence = new.sequence)
     ) begin select raise(abort, ${refusal}); end`,
  ],
  postgres: [
    `create function evidence_refuse() returns trigger language plpgsql as $$ begin raise exception ${refusal}; end $$`,
    `create trigger evidence_append_only before update or delete or truncate on evidence_entries
       for each statement execute function evidence_refuse()`,
  ],
};

const migrations = [
  statements(({ name, bytes }) => [
    `create table evidence_entries (
       leaf_index ${name === "sqlite" ? "integer" : "bigint"} primary key, entry_id text not null unique,
       kind text not null, operator text, agent text, sequence bigint, record_id text, chain_hash ${bytes},
       hashes ${bytes} not null, receipt ${bytes} not null, statement ${bytes} not null,
       unique (record_id, operator), unique (agent, operator, sequence))`,
    "create index evidence_trust on evidence_entries (leaf_index) where kind not in ('record', 'checkpoint')",
    ...appendOnly[name],
    `create table evidence_heads (
       agent text not null, operator text not null, sequence bigint not null, chain_hash ${bytes} not null,
       leaf_index bigint not null, kid text not null, rotates integer not null, primary key (agent, operator))`,
    "create table evidence_checkpoints (tree_size bigint primary key, heads text not null)",
    `create table evidence_tokens (
       token_hash text primary key, operator text not null, agent text, scope text not null, purpose text not null,
       expires_at_ms bigint not null)`,
  ]),
];

export function openTables(location: string): Promise<Database<Tables>> {
  return Database.open<Tables>(location, "evidence", migrations);
}
