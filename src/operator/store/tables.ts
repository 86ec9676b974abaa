import type { Kysely } from "kysely";
import type { ErrorCode } from "../../protocol/errors.ts";
import type { CellId, ContractId, HolderId, Id, ReceiptId } from "../../protocol/ids.ts";
import type { Operation, ShareMode } from "../../protocol/operations.ts";
import type { Migration } from "../../sql/database.ts";
import { statements } from "../../sql/migrations.ts";

type Hex = `0x${string}`;

/** Everything that the operator knows, but for the cells' bytes. None of it can decrypt anything. */
export interface Tables {
  /** One row: the deployment that these tables belong to, and the last position handed out. */
  operator: { deployment: string; position: number };

  /** The key directory. */
  holders: { holder_id: HolderId; key_record: Uint8Array };
  /** What each holder has used of its quotas. */
  accounts: { holder_id: HolderId; stored_bytes: number; day: number; writes_that_day: number };

  /** Every accepted request that gets a receipt, in the order of acceptance. A reorg makes one pending again. */
  requests: {
    position: number;
    receipt_id: ReceiptId;
    holder_id: HolderId;
    operation: Operation;
    subject_id: Id;
    timestamp: number;
    envelope: Uint8Array;
    signature: Uint8Array;
    /** What a VOTE counts for. */
    weight: number | null;
  };
  /** The requests that the chain does not have. */
  pending: { position: number; receipt_id: ReceiptId };
  /** The requests that the contracts refused after the operator had accepted them. */
  rejections: { receipt_id: ReceiptId; code: ErrorCode; message: string };

  cells: {
    cell_id: CellId;
    holder_id: HolderId;
    /** Of its REMEMBER. */
    receipt_id: ReceiptId;
    /** `absent` is known only from the chain, as after a restore from an older backup. */
    state: "stored" | "erased" | "absent";
    tier: string;
    kek_version: number;
    size: number;
  };
  /** Erased cells whose bytes are still in a tier. */
  deletions: { cell_id: CellId; holder_id: HolderId; tier: string };

  shares: {
    contract_id: ContractId;
    cell_id: CellId;
    holder_id: HolderId;
    receipt_id: ReceiptId;
    mode: ShareMode;
    /** Joined by commas. */
    grantee_ids: string;
    expires_at: number;
    state: "active" | "revoked" | "ended";
    position: number;
  };

  /**
   * The erasable store: each erasure key wrapped for its holder, and each share's keys wrapped for a grantee.
   * SQLite moves a row's neighbours when it deletes or resizes one, and can leave copies behind. So rows here are
   * only ever appended, and are destroyed by zeroing them where they lie.
   */
  wrapped_keys: {
    position: number;
    cell_id: CellId;
    reader_id: HolderId;
    contract_id: ContractId | null;
    wrapped: Uint8Array;
    live: number;
  };

  /** For each reader, when each of its cells last changed. A recall is a walk along `position`. */
  feed: { cell_id: CellId; reader_id: HolderId; position: number };

  /** The mirror of the chain: its batches, whoever sent them, and their receipts. */
  batches: {
    /** How many batches the chain has with this one. */
    batch_count: number;
    receipt_count: number;
    digest: Hex;
    block_number: number;
    block_hash: Hex;
    tx_hash: Hex;
  };
  receipts: {
    ordinal: number;
    batch_count: number;
    receipt_id: ReceiptId;
    holder_id: HolderId;
    operation: Operation;
    subject_id: Id;
    timestamp: number;
    anchored_at: number;
    /** 1 if it is the receipt of a request in these tables, and its first. */
    signed: number;
  };

  /** By the hour: calls, those answered within the SLA, and gas spent. */
  usage: { hour: number; calls: number; timely: number; gas: number };
}

export type Tx = Kysely<Tables>;

export const migrations: Migration[] = [
  statements(({ name, bytes }) => {
    // Only a column of exactly this type is SQLite's row id, which keeps appended rows in place.
    const serial = name === "sqlite" ? "integer primary key" : "bigint primary key";
    return [
      "create table operator (deployment text primary key, position bigint not null)",
      `create table holders (holder_id text primary key, key_record ${bytes} not null)`,
      `create table accounts (holder_id text primary key, stored_bytes bigint not null, day bigint not null,
         writes_that_day bigint not null)`,
      `create table requests (position ${serial}, receipt_id text not null unique, holder_id text not null,
         operation text not null, subject_id text not null, timestamp bigint not null, weight bigint,
         envelope ${bytes} not null, signature ${bytes} not null)`,
      "create index votes_by_holder on requests (subject_id, holder_id) where operation = 'VOTE'",
      "create index proposals_by_id on requests (subject_id) where operation = 'PROPOSE'",
      `create table pending (position ${serial}, receipt_id text not null unique)`,
      "create table rejections (receipt_id text primary key, code text not null, message text not null)",
      `create table cells (cell_id text primary key, holder_id text not null, receipt_id text not null,
         state text not null, tier text not null, kek_version bigint not null, size bigint not null)`,
      "create index cells_by_holder on cells (holder_id, state, tier)",
      "create table deletions (cell_id text primary key, holder_id text not null, tier text not null)",
      `create table shares (contract_id text primary key, cell_id text not null, holder_id text not null,
         receipt_id text not null, mode text not null, expires_at bigint not null, state text not null,
         position bigint not null, grantee_ids text not null)`,
      "create index shares_by_cell on shares (cell_id)",
      "create index shares_by_holder on shares (holder_id, state, position)",
      "create index shares_by_expiry on shares (state, expires_at)",
      `create table wrapped_keys (position ${serial}, cell_id text not null, reader_id text not null, contract_id text,
         live integer not null, wrapped ${bytes} not null)`,
      "create index wrapped_keys_by_cell on wrapped_keys (cell_id)",
      "create table feed (cell_id text not null, reader_id text not null, position bigint not null, primary key (cell_id, reader_id))",
      "create index feed_by_reader on feed (reader_id, position)",
      `create table batches (batch_count ${serial}, receipt_count bigint not null, digest text not null,
         block_number bigint not null, block_hash text not null, tx_hash text not null)`,
      `create table receipts (ordinal ${serial}, batch_count bigint not null, receipt_id text not null,
         holder_id text not null, operation text not null, subject_id text not null, timestamp bigint not null,
         anchored_at bigint not null, signed integer not null)`,
      "create index receipts_by_id on receipts (receipt_id)",
      "create index receipts_by_holder on receipts (holder_id, anchored_at, signed)",
      "create index governance_receipts on receipts (operation, ordinal) where operation in ('PROPOSE', 'VOTE')",
      `create table usage (hour ${serial}, calls bigint not null, timely bigint not null, gas bigint not null)`,
    ];
  }),
];
