import { type SelectQueryBuilder, sql } from "kysely";
import type { Cell } from "../../protocol/cell.ts";
import { type ErrorCode, SaihmError } from "../../protocol/errors.ts";
import type { CellId, ContractId, HolderId } from "../../protocol/ids.ts";
import type { CellKeys } from "../../protocol/secret/cell-cipher.ts";
import { packKeys, unpackKeys } from "../../protocol/secret/key-wrap.ts";
import { prepared } from "../../sql/prepared.ts";
import type { Outbox } from "./outbox.ts";
import type { Secrets } from "./secrets.ts";
import type { Tables, Tx } from "./tables.ts";

/** Why one cell cannot be read. It never stops the others from being read. */
export interface Problem {
  cellId: CellId;
  code: ErrorCode;
  message: string;
}

/** A cell whose id and signature have been checked, with the keys that open it. */
export interface StoredCell {
  state: "stored";
  cellId: CellId;
  cell: Pick<Cell, "holderId" | "kekVersion" | "timestamp" | "cellNonce" | "ciphertext">;
  keys: CellKeys;
  share?: { contractId: ContractId; expiresAt: number } | undefined;
}

/** How one cell stands for this holder. */
export type CellState =
  StoredCell | { state: "erased" | "withdrawn"; cellId: CellId } | ({ state: "problem" } & Problem);

type Row = Tables["cells"];
type KeyedRow = Row & { sealed: Uint8Array | null };

const selectState = prepared((tx: Tx, { cellId }: { cellId: CellId }) =>
  tx.selectFrom("cells").select("state").where("cell_id", "=", cellId),
);
const selectSince = prepared((tx: Tx, { revision, limit }: { revision: number; limit: number }) =>
  withKeys(tx).where("revision", ">", revision).orderBy("revision").limit(limit),
);
const replaceRow = prepared((tx: Tx, row: Omit<Row, "revision">) =>
  tx.replaceInto("cells").values({ ...row, revision: sql<number>`(select coalesce(max(revision), 0) + 1 from cells)` }),
);

function withKeys(tx: Tx): SelectQueryBuilder<Tables, "cells", KeyedRow> {
  const sealed = tx
    .selectFrom("secrets")
    .select("sealed")
    .where((where) => where.and({ subject_id: sql<CellId>`cells.cell_id`, purpose: "cell", live: 1 }));
  return tx.selectFrom("cells").selectAll().select(sealed.as("sealed"));
}

export function problemWith(cellId: CellId, error: unknown): CellState {
  if (!(error instanceof SaihmError)) throw error;
  const code = ["key_elsewhere", "kek_revoked", "unsupported_version", "operator_storage_unavailable"].includes(
    error.code,
  )
    ? error.code
    : "cell_damaged";
  return { state: "problem", cellId, code, message: error.message };
}

/** The local copy of the holder's cells: ciphertext, with keys that can be destroyed one cell at a time. */
export class Cache {
  readonly #secrets: Secrets;
  readonly #outbox: Outbox;

  constructor(secrets: Secrets, outbox: Outbox) {
    this.#secrets = secrets;
    this.#outbox = outbox;
  }

  /** Records a cell's new state, and says whether that destroyed keys. Nothing brings an erased cell back. */
  async set(tx: Tx, next: CellState): Promise<boolean> {
    const { cellId } = next;
    const before = await this.stateOf(tx, cellId);
    if (before === "erased") return false;
    if (before === "stored") await this.#secrets.destroy(tx, cellId, "cell");
    if (next.state === "erased") {
      await this.#secrets.destroy(tx, cellId, "device");
      await this.#outbox.dropKeysOf(tx, cellId);
    }

    await replaceRow(tx, rowOf(next));
    if (next.state === "stored") await this.#secrets.put(tx, cellId, "cell", packKeys(next.keys), bindingOf(next.cell));
    return next.state === "erased" || (before === "stored" && next.state !== "stored");
  }

  async stateOf(tx: Tx, cellId: CellId): Promise<CellState["state"] | undefined> {
    return (await selectState(tx, { cellId })).rows[0]?.state;
  }

  /** The keys of one stored cell. */
  async keysOf(tx: Tx, cellId: CellId): Promise<CellKeys | undefined> {
    const row = await withKeys(tx).where("cell_id", "=", cellId).executeTakeFirst();
    const cell = row && this.#stateIn(row);
    return cell?.state === "stored" ? cell.keys : undefined;
  }

  /** The changes after a revision, oldest first. */
  async since(tx: Tx, revision: number, limit: number): Promise<{ revision: number; cell: CellState }[]> {
    const { rows } = await selectSince(tx, { revision, limit });
    return rows.map((row) => ({ revision: row.revision, cell: this.#stateIn(row) }));
  }

  #stateIn(row: KeyedRow): CellState {
    const { state, cell_id: cellId } = row;
    if (state === "problem")
      return { state, cellId, code: row.problem_code ?? "cell_damaged", message: row.problem_message ?? "" };
    if (state !== "stored") return { state, cellId };

    const cell = {
      holderId: row.holder_id as HolderId,
      kekVersion: row.kek_version ?? 0,
      timestamp: BigInt(row.timestamp ?? 0),
      cellNonce: row.nonce ?? new Uint8Array(),
      ciphertext: row.ciphertext ?? new Uint8Array(),
    };
    const packed = row.sealed && this.#secrets.open(row.sealed, cellId, "cell", bindingOf(cell));
    if (!packed)
      return { state: "problem", cellId, code: "cell_damaged", message: "the local copy of the cell is damaged" };
    const share = row.contract_id ? { contractId: row.contract_id, expiresAt: row.expires_at ?? 0 } : undefined;
    return { state, cellId, cell, keys: unpackKeys(packed), share };
  }
}

/** The signature is checked once and not kept. From then on, the seal on the keys vouches for what it covered. */
function bindingOf(cell: StoredCell["cell"]): string {
  return `${cell.holderId} ${cell.kekVersion} ${cell.timestamp}`;
}

function rowOf(next: CellState): Omit<Row, "revision"> {
  const { cell, share } = next.state === "stored" ? next : {};
  const problem = next.state === "problem" ? next : undefined;
  return {
    cell_id: next.cellId,
    state: next.state,
    holder_id: cell?.holderId ?? null,
    kek_version: cell?.kekVersion ?? null,
    timestamp: cell ? Number(cell.timestamp) : null,
    nonce: cell?.cellNonce ?? null,
    ciphertext: cell?.ciphertext ?? null,
    contract_id: share?.contractId ?? null,
    expires_at: share?.expiresAt || null,
    problem_code: problem?.code ?? null,
    problem_message: problem?.message ?? null,
  };
}
