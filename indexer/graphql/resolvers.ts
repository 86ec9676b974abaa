// Joins schema.graphql to the queries. A field that is not named here is its row's column of the same name.
import { GraphQLScalarType } from "graphql";
import { SaihmError } from "../../src/protocol/errors.ts";
import { deployment } from "../settings.ts";
import type { Context } from "./context.ts";
import { hasCaughtUp, headBlock } from "./progress.ts";
import { bfsi } from "./queries/bfsi.ts";
import { blacklist, erasure, isBlacklisted } from "./queries/blacklist.ts";
import { governance, kekVersions, proposal, proposalFields, proposals, votes } from "./queries/governance.ts";
import { activity, holder, holders } from "./queries/holders.ts";
import { attestations, treeHeads } from "./queries/notices.ts";
import { batches, lastOrdinal, receiptFields, receipts } from "./queries/receipts.ts";
import { search } from "./queries/search.ts";
import { share, shareFields, shares } from "./queries/shares.ts";

type Query = (args: never, context: Context) => unknown;

const queries: Record<string, Query> = {
  ...{ isBlacklisted, erasure, blacklist, receipts, batches, share, shares },
  ...{ holder, holders, activity, bfsi, attestations },
  ...{ proposal, proposals, votes, governance, kekVersions, treeHeads, search },
};

/** Half an index would say that an erased cell is not. */
function whenCaughtUp(query: Query): (root: unknown, args: never, context: Context) => Promise<unknown> {
  return async (_root, args, context) => {
    if (await hasCaughtUp()) return query(args, context);
    const { block } = await context.progress();
    throw new SaihmError(
      "indexer_unreachable",
      `the indexer is still reading the chain, at block ${block}; try again soon`,
    );
  };
}

async function indexing(_root: unknown, _args: object, context: Context): Promise<object> {
  const { chainId, contracts } = deployment;
  const caughtUp = await hasCaughtUp();
  return {
    ...(await context.progress()),
    chainId,
    anchor: contracts.anchor,
    caughtUp,
    headBlock,
    receipts: lastOrdinal,
  };
}

const signed = { signatureValid: ({ problem }: { problem: string | null }): boolean => problem === null };

export const resolvers = {
  Query: {
    ...Object.fromEntries(Object.entries(queries).map(([name, query]) => [name, whenCaughtUp(query)])),
    indexing,
  },
  Id: new GraphQLScalarType({ name: "Id", serialize: (hex) => String(hex).slice(2) }),
  Receipt: receiptFields,
  Share: shareFields,
  Proposal: { ...proposalFields, ...signed },
  Vote: signed,
  Attestation: signed,
  KekVersion: { revoked: ({ revokedAt }: { revokedAt: number | null }): boolean => revokedAt !== null },
};
