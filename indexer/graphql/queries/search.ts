import { db } from "ponder:api";
import { and, eq, or, type PgColumn } from "ponder";
import { batches, erasures, holders, proposals, receipts, shares, treeHeads } from "../../ponder.schema.ts";
import { storedId } from "../arguments.ts";
import type { Condition } from "../list.ts";
import { grantedTo } from "./shares.ts";

interface Match {
  kind: string;
  id: string;
}

/** Everything that `id` names. Ids are hashes, so only a relayer that chooses them can make that more than one. */
export async function search(args: { id: string }): Promise<Match[]> {
  const id = storedId(args.id, "id");
  const ifAny = (column: PgColumn, where: Condition = eq(column, id)): Promise<unknown> =>
    db
      .select({ value: column })
      .from(column.table)
      .where(where)
      .limit(1)
      .then(([row]) => row?.value);
  const remembered = and(eq(receipts.subjectId, id), eq(receipts.action, "REMEMBER"));
  const found = {
    HOLDER: (await ifAny(holders.holderId)) ?? ((await ifAny(shares.contractId, grantedTo(id))) && id),
    CELL: (await ifAny(receipts.subjectId, remembered)) ?? (await ifAny(erasures.cellId, eq(erasures.tombstoneId, id))),
    RECEIPT: await ifAny(receipts.receiptId),
    SHARE: await ifAny(shares.contractId, or(eq(shares.contractId, id), eq(shares.revocationId, id))),
    PROPOSAL: await ifAny(proposals.propId),
    TRANSACTION: await ifAny(batches.txHash),
    LOG: await ifAny(treeHeads.logId),
  };
  return Object.entries(found).flatMap(([kind, value]) =>
    typeof value === "string" ? [{ kind, id: kind === "TRANSACTION" ? value : value.slice(2) }] : [],
  );
}
