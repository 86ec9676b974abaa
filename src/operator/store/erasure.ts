// The changes that destroy keys. A holder's request makes them at once; the chain's word makes them again after a restore.
import { PostgresAdapter, sql } from "kysely";
import type { CellId, ContractId, HolderId } from "../../protocol/ids.ts";
import { announce, reservePositions } from "./positions.ts";
import type { Tables, Tx } from "./tables.ts";

/** Destroys every wrapping of a cell's keys, tells all who could read it, and queues its bytes for deletion. */
export async function eraseCell(tx: Tx, cellId: CellId): Promise<void> {
  const cell = await tx.selectFrom("cells").selectAll().where("cell_id", "=", cellId).executeTakeFirst();
  if (!cell || cell.state === "erased") return;
  await tx.updateTable("cells").set({ state: "erased" }).where("cell_id", "=", cellId).execute();
  await destroyKeys(tx, cellId);
  await tx
    .updateTable("shares")
    .set({ state: "ended" })
    .where("cell_id", "=", cellId)
    .where("state", "=", "active")
    .execute();

  const position = await reservePositions(tx);
  await tx.updateTable("feed").set({ position }).where("cell_id", "=", cellId).execute();
  await announce(tx, cellId, [cell.holder_id], position);
  if (cell.state !== "stored") return;
  await queueDeletion(tx, cell);
  await tx
    .updateTable("accounts")
    .set((row) => ({ stored_bytes: row("stored_bytes", "-", cell.size) }))
    .where("holder_id", "=", cell.holder_id)
    .execute();
}

/** Destroys the keys that a contract gave its grantees, and tells them. */
export async function endShare(tx: Tx, contractId: ContractId, state: "revoked" | "ended"): Promise<void> {
  const share = await tx
    .updateTable("shares")
    .set({ state })
    .where("contract_id", "=", contractId)
    .where("state", "not in", ["revoked", state])
    .returning(["cell_id", "grantee_ids"])
    .executeTakeFirst();
  if (!share) return;
  await destroyKeys(tx, share.cell_id, contractId);
  await announce(tx, share.cell_id, granteesOf(share), await reservePositions(tx));
}

export async function queueDeletion(tx: Tx, { cell_id, holder_id, tier }: Tables["deletions"]): Promise<void> {
  await tx
    .insertInto("deletions")
    .values({ cell_id, holder_id, tier })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export function granteesOf(share: Pick<Tables["shares"], "grantee_ids">): HolderId[] {
  return share.grantee_ids.split(",") as HolderId[];
}

async function destroyKeys(tx: Tx, cellId: CellId, contractId?: ContractId): Promise<void> {
  const which = { cell_id: cellId, live: 1, ...(contractId && { contract_id: contractId }) };
  // PostgreSQL never writes over a row, so there a deletion is the quickest way to its vacuum.
  const destroy =
    tx.getExecutor().adapter instanceof PostgresAdapter
      ? tx.deleteFrom("wrapped_keys").where((row) => row.and(which))
      : tx
          .updateTable("wrapped_keys")
          .set({ wrapped: sql`zeroblob(length(wrapped))`, live: 0 })
          .where((row) => row.and(which));
  await destroy.execute();
}
