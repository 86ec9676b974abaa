// What anyone may post: holders' attestations, and the heads of logs.
import { eq, isNotNull, isNull } from "ponder";
import { parseAddress } from "../../../src/chain/deployment.ts";
import * as tables from "../../ponder.schema.ts";
import type { Maybe } from "../arguments.ts";
import { idIs, type List, type ListArguments, list } from "../list.ts";

export function attestations(
  args: ListArguments<"holderId"> & { signatureValid?: Maybe<boolean> },
): List<typeof tables.attestations.$inferSelect> {
  const table = tables.attestations;
  const validity = args.signatureValid ? isNull : isNotNull;
  return list(table, table.position, args, [
    idIs(table.holderId, args.holderId),
    args.signatureValid == null ? undefined : validity(table.problem),
  ]);
}

export function treeHeads(args: ListArguments<"logId" | "owner">): List<typeof tables.treeHeads.$inferSelect> {
  const table = tables.treeHeads;
  return list(table, table.position, args, [
    idIs(table.logId, args.logId),
    args.owner == null ? undefined : eq(table.owner, parseAddress(args.owner, "owner")),
  ]);
}
