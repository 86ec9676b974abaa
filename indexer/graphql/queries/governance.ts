import { db } from "ponder:api";
import { type ProposalState, proposalState, quorum } from "../../../src/protocol/governance.ts";
import * as tables from "../../ponder.schema.ts";
import type { Context } from "../context.ts";
import { idIs, type List, type ListArguments, list, rowById } from "../list.ts";

type Proposal = typeof tables.proposals.$inferSelect;
type Vote = typeof tables.votes.$inferSelect;

export function proposal({ propId }: { propId: string }): Promise<Proposal | undefined> {
  return rowById(tables.proposals, tables.proposals.propId, propId);
}

export function proposals(args: ListArguments<"holderId">): List<Proposal> {
  const table = tables.proposals;
  return list(table, table.ordinal, args, [idIs(table.holderId, args.holderId)]);
}

export function votes(args: ListArguments<"propId" | "holderId">): List<Vote> {
  const table = tables.votes;
  return list(table, table.ordinal, args, [idIs(table.propId, args.propId), idIs(table.holderId, args.holderId)]);
}

export async function governance(): Promise<typeof tables.parameters.$inferSelect | undefined> {
  return (await db.select().from(tables.parameters))[0];
}

export function kekVersions(args: ListArguments): List<typeof tables.kekVersions.$inferSelect> {
  return list(tables.kekVersions, tables.kekVersions.version, args);
}

export const proposalFields = {
  scope: ({ terms }: Proposal): string => terms.scope,
  payload: ({ terms }: Proposal): string => terms.payload,
  quorum: ({ supply }: Proposal): number => quorum(supply),
  votes: ({ propId }: Proposal, args: ListArguments): List<Vote> => votes({ ...args, propId }),
  async state(row: Proposal, _args: object, context: Context): Promise<ProposalState> {
    return proposalState(row, (await context.progress()).now);
  },
};
