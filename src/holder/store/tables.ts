import type { Generated, Kysely } from "kysely";
import type { ErrorCode } from "../../protocol/errors.ts";
import type { CellId, ContractId, HolderId, Id, ReceiptId } from "../../protocol/ids.ts";
import type { Operation } from "../../protocol/operations.ts";
import type { Migration } from "../../sql/database.ts";
import { statements } from "../../sql/migrations.ts";

/** What one holder keeps of one deployment. Nothing in it is plaintext. */
export interface Tables {
  /** How far this home has read the operator's feed, and the chain. One row. */
  progress: { cursor: number; block_number: number | null; block_hash: string | null };

  /** The event log: every request of this holder's that the home has signed or verified. */
  events: {
    receipt_id: ReceiptId;
    operation: Operation;
    subject_id: Id;
    timestamp: number;
    /** Null for a read, whose id is enough. */
    envelope: Uint8Array | null;
    signature: Uint8Array | null;
    /** Set once the operator has said that the receipt is anchored. */
    tx_hash: string | null;
  };

  /** Writes whose outcome is unknown, by a keyed hash of the call that made them. */
  outbox: {
    intent: string;
    receipt_id: ReceiptId;
    subject_id: Id;
    /** The cell whose keys are in the body. */
    cell_id: CellId | null;
    sealed_body: Uint8Array | null;
    created_at: number;
  };

  /** Verified ciphertext, and what became of the cells that cannot be read. */
  cells: {
    cell_id: CellId;
    /** Rises with each change, so that every process on the home can catch up. */
    revision: number;
    state: "stored" | "erased" | "withdrawn" | "problem";
    holder_id: HolderId | null;
    kek_version: number | null;
    timestamp: number | null;
    nonce: Uint8Array | null;
    ciphertext: Uint8Array | null;
    /** For a shared cell, the contract that lasts longest, and its end if it has one. */
    contract_id: ContractId | null;
    expires_at: number | null;
    problem_code: ErrorCode | null;
    problem_message: string | null;
  };

  /** Sealed keys. See `Secrets` for why rows are only ever appended and zeroed. */
  secrets: {
    slot: Generated<number>;
    subject_id: Id;
    purpose: "cell" | "device" | "outbox";
    sealed: Uint8Array;
    live: number;
  };

  /** The journal of `replaces` and `rekey`. */
  replacements: {
    new_cell_id: CellId;
    old_cell_id: CellId;
    /** 1 when the new cell only repeats the old one, as in a rekey. */
    is_copy: number;
    stage: "storing" | "erasing" | "done";
    started_at: number;
  };

  /** The contract that a replacement made to carry another one on. */
  carried_shares: { contract_id: ContractId; successor_id: ContractId };

  /** The receipts that the chain has in this holder's name. */
  chain_receipts: {
    ordinal: number;
    receipt_id: ReceiptId;
    operation: Operation;
    subject_id: Id;
    timestamp: number;
    anchored_at: number;
  };
}

export type Tx = Kysely<Tables>;

export const migrations: Migration[] = [
  statements(() => [
    "create table progress (cursor integer not null, block_number integer, block_hash text)",
    "insert into progress (cursor) values (0)",
    `create table events (receipt_id text primary key, operation text not null, subject_id text not null,
       timestamp integer not null, tx_hash text, envelope blob, signature blob)`,
    "create index events_by_subject on events (subject_id)",
    `create table outbox (intent text primary key, receipt_id text not null, subject_id text not null,
       cell_id text, created_at integer not null, sealed_body blob)`,
    `create table cells (cell_id text primary key, revision integer not null unique, state text not null,
       holder_id text, kek_version integer, timestamp integer, contract_id text, expires_at integer,
       problem_code text, problem_message text, nonce blob, ciphertext blob)`,
    "create index cells_by_expiry on cells (expires_at) where expires_at is not null",
    `create table secrets (slot integer primary key, subject_id text not null, purpose text not null,
       sealed blob not null, live integer not null)`,
    "create index secrets_by_subject on secrets (subject_id)",
    `create table replacements (new_cell_id text primary key, old_cell_id text not null, is_copy integer not null,
       stage text not null, started_at integer not null)`,
    "create index replacements_by_stage on replacements (stage)",
    "create index replacements_by_old_cell on replacements (old_cell_id)",
    `create table carried_shares (contract_id text not null, successor_id text not null,
       primary key (contract_id, successor_id))`,
    `create table chain_receipts (ordinal integer primary key, receipt_id text not null, operation text not null,
       subject_id text not null, timestamp integer not null, anchored_at integer not null)`,
    "create index chain_receipts_by_id on chain_receipts (receipt_id)",
  ]),
];
