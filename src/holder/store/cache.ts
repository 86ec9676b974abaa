import { sql } from "kysely";
import type { Cell } from "../../protocol/cell.ts";
import { type ErrorCode, SaihmError } from "../../protocol/errors.ts";
import type { CellId, ContractId, HolderId } from "../../protocol/ids.ts";
import type { CellKeys } from "../../protocol/secret/cell-cipher.ts";
import { packKeys, unpackKeys } from "../../protocol/secret/key-wrap.ts";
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
    if (next.state === "erased") {
      await this.#secrets.destroy(tx, cellId);
      await this.#outbox.drop(tx, "subject_id", cellId);
    } else if (before === "stored") await this.#secrets.destroy(tx, cellId, "cell");

    const revision = sql<number>`(select coalesce(max(revision), 0) + 1 from cells)`;
    await tx
      .replaceInto("cells")
      .values({ cell_id: cellId, state: next.state, revision, ...columnsOf(next) })
      .execute();
    if (next.state === "stored") await this.#secrets.put(tx, cellId, "cell", packKeys(next.keys), bindingOf(next.cell));
    return next.state === "erased" || (before === "stored" && next.state !== "stored");
  }

  async stateOf(tx: Tx, cellId: CellId): Promise<CellState["state"] | undefined> {
    return (await tx.selectFrom("cells").select("state").where("cell_id", "=", cellId).executeTakeFirst())?.state;
  }

  /** The keys of one stored cell. */
  async keysOf(tx: Tx, cellId: CellId): Promise<CellKeys | undefined> {
    const [found] = await this.#select(tx, "cell_id", "=", cellId, 1);
    return found?.cell.state === "stored" ? found.cell.keys : undefined;
  }

  /** The changes after a revision, oldest first. */
  since(tx: Tx, revision: number, limit: number): Promise<{ revision: number; cell: CellState }[]> {
    return this.#select(tx, "revision", ">", revision, limit);
  }

  async #select(
    tx: Tx,
    column: "cell_id" | "revision",
    operator: "=" | ">",
    value: CellId | number,
    limit: number,
  ): Promise<{ revision: number; cell: CellState }[]> {
    const rows = await tx
      .selectFrom("cells")
      .leftJoin("secrets", (join) =>
        join.onRef("subject_id", "=", "cell_id").on("purpose", "=", "cell").on("live", "=", 1),
      )
      .selectAll("cells")
      .select("sealed")
      .where(column, operator, value)
      .orderBy("revision")
      .limit(limit)
      .execute();
    return rows.map((row) => ({ revision: row.revision, cell: this.#stateIn(row) }));
  }

  #stateIn(row: Row & { sealed: Uint8Array | null }): CellState {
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

function columnsOf(next: CellState): Partial<Row> {
  if (next.state === "problem") return { problem_code: next.code, problem_message: next.message };
  if (next.state !== "stored") return {};
  const { cell, share } = next;
  return {
    holder_id: cell.holderId,
    kek_version: cell.kekVersion,
    timestamp: Number(cell.timestamp),
    nonce: cell.cellNonce,
    ciphertext: cell.ciphertext,
    contract_id: share?.contractId ?? null,
    expires_at: share?.expiresAt || null,
  };
}
