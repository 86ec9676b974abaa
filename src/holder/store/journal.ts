// The journal of `replaces` and `rekey`: which cell succeeds which, and which contract.
import type { CellId, ContractId } from "../../protocol/ids.ts";
import { nowSeconds } from "../../protocol/time.ts";
import { prepared } from "../../sql/prepared.ts";
import type { Tables, Tx } from "./tables.ts";

export type Replacement = Tables["replacements"];

const selectUnfinished = prepared((tx: Tx, _values: object) =>
  tx.selectFrom("replacements").selectAll().where("stage", "in", ["storing", "erasing"]),
);

export async function beginReplacement(tx: Tx, oldId: CellId, newId: CellId, isCopy: boolean): Promise<void> {
  const cells = { new_cell_id: newId, old_cell_id: oldId, is_copy: Number(isCopy) };
  await tx
    .insertInto("replacements")
    .values({ ...cells, stage: "storing", started_at: nowSeconds() })
    .execute();
}

export function replacementBy(tx: Tx, newId: CellId): Promise<Replacement | undefined> {
  return tx.selectFrom("replacements").selectAll().where("new_cell_id", "=", newId).executeTakeFirst();
}

export async function unfinishedReplacements(tx: Tx): Promise<Replacement[]> {
  return (await selectUnfinished(tx, {})).rows;
}

/** What is done stays done, whatever a slower process says later. */
export async function advanceReplacement(tx: Tx, newId: CellId, stage: Replacement["stage"]): Promise<void> {
  await tx
    .updateTable("replacements")
    .set({ stage })
    .where("new_cell_id", "=", newId)
    .where("stage", "!=", "done")
    .execute();
}

/** The cells that a rekey has made from this one. */
export async function copiesOf(tx: Tx, cellId: CellId): Promise<CellId[]> {
  const rows = await tx
    .selectFrom("replacements")
    .select("new_cell_id")
    .where((where) => where.and({ old_cell_id: cellId, is_copy: 1 }))
    .execute();
  return rows.map(({ new_cell_id }) => new_cell_id);
}

export async function noteCarried(tx: Tx, contractId: ContractId, successorId: ContractId): Promise<void> {
  await tx.replaceInto("carried_shares").values({ contract_id: contractId, successor_id: successorId }).execute();
}

/** The contracts that carry this one on to the cells that replaced its own. */
export async function carriedFrom(tx: Tx, contractId: ContractId): Promise<ContractId[]> {
  const carried = tx.selectFrom("carried_shares").select("successor_id");
  return (await carried.where("contract_id", "=", contractId).execute()).map(({ successor_id }) => successor_id);
}
