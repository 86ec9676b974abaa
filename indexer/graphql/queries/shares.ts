import { sql } from "ponder";
import type { Hex } from "viem";
import { isExpired } from "../../../src/protocol/sharing.ts";
import { shares as table } from "../../ponder.schema.ts";
import { storedId } from "../arguments.ts";
import type { Context } from "../context.ts";
import { type Condition, idIs, type List, type ListArguments, list, rowById } from "../list.ts";

type Share = typeof table.$inferSelect;

export function share({ contractId }: { contractId: string }): Promise<Share | undefined> {
  return rowById(table, table.contractId, contractId);
}

export function shares(args: ListArguments<"holderId" | "granteeId" | "cellId">): List<Share> {
  return list(table, table.ordinal, args, [
    idIs(table.holderId, args.holderId),
    idIs(table.cellId, args.cellId),
    args.granteeId == null ? undefined : grantedTo(storedId(args.granteeId, "granteeId")),
  ]);
}

export function grantedTo(granteeId: Hex): Condition {
  return sql`${table.granteeIds} @> array[${granteeId}]`;
}

export const shareFields = {
  revoked: ({ revocationId }: Share): boolean => revocationId !== null,
  async state({ revocationId, cellId, expiresAt }: Share, _args: object, context: Context): Promise<string> {
    if (revocationId) return "REVOKED";
    if (await context.isErased(cellId)) return "ERASED";
    return isExpired(expiresAt, (await context.progress()).now) ? "EXPIRED" : "ACTIVE";
  },
};
