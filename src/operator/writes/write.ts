import type { Envelope } from "../../protocol/envelope.ts";
import { SaihmError } from "../../protocol/errors.ts";
import type { CellId, HolderId } from "../../protocol/ids.ts";
import type { Operation } from "../../protocol/operations.ts";
import type { Context } from "../context.ts";
import type { Request } from "../directory.ts";
import type { Tx } from "../store/tables.ts";

/** A request that has passed the checks which need no transaction. */
export interface Admission {
  /** Bytes that it adds to the holder's storage. Undefined for a request that the holder's quotas must not stop. */
  charge: number | undefined;
  /** Positions that `apply` needs, beyond the request's own. */
  extraPositions?: number;
  weight?: number;
  /** Checks the request against the tables and changes them. It shares a transaction with the request's record. */
  apply(tx: Tx, position: number): Promise<void>;
}

/** The rules of one operation. */
export type Admit<Kind extends Operation> = (context: Context, request: Request<Envelope<Kind>>) => Promise<Admission>;

/** Throws the draft's error unless the cell exists, is this holder's, and is not erased. */
export async function checkOwnCell(tx: Tx, cellId: CellId, holderId: HolderId): Promise<void> {
  const cell = await tx
    .selectFrom("cells")
    .select(["holder_id", "state"])
    .where("cell_id", "=", cellId)
    .executeTakeFirst();
  if (!cell) throw new SaihmError("cell_not_found", `the operator has no cell ${cellId}`);
  if (cell.holder_id !== holderId) throw new SaihmError("not_holder", `cell ${cellId} belongs to another holder`);
  if (cell.state === "erased") throw new SaihmError("already_erased", `cell ${cellId} has been erased`);
}
