// The tables. Ids keep the chain's `0x`, because Ponder fetches ahead only rows whose keys are an event's own values.
import { index, int8, onchainTable, primaryKey } from "ponder";
import type { ProposalTerms } from "../src/protocol/envelope.ts";
import type { Operation, ShareMode, VoteChoice } from "../src/protocol/operations.ts";

/** The contracts' counts and times have 48 bits, so each fits a double. */
const whole = (): ReturnType<typeof int8<"number">> => int8({ mode: "number" });

export const receipts = onchainTable(
  "receipts",
  (t) => ({
    receiptId: t.hex().notNull(),
    /** The holder's id for its first receipt with this receiptId, and the ordinal for a replay. */
    occurrence: t.text().notNull(),
    ordinal: whole().notNull(),
    /** The operation. Ponder keeps that name for a column of its own. */
    action: t.text().$type<Operation>().notNull(),
    holderId: t.hex().notNull(),
    subjectId: t.hex().notNull(),
    timestamp: whole().notNull(),
    anchoredAt: whole().notNull(),
    batch: whole().notNull(),
    blockNumber: whole().notNull(),
    txHash: t.hex().notNull(),
    replay: t.boolean().notNull(),
    signatureValid: t.boolean(),
    // The holder's counts up to and including this receipt. A count over any span is the difference of two rows.
    receiptCount: whole().notNull(),
    replays: whole().notNull(),
    remembered: whole().notNull(),
    forgotten: whole().notNull(),
  }),
  (table) => ({
    key: primaryKey({ columns: [table.receiptId, table.occurrence] }),
    inOrder: index().on(table.ordinal),
    byHolder: index().on(table.holderId, table.ordinal),
    bySubject: index().on(table.subjectId),
  }),
);

export const batches = onchainTable(
  "batches",
  (t) => ({
    sequence: whole().primaryKey(),
    firstOrdinal: whole().notNull(),
    lastOrdinal: whole().notNull(),
    root: t.hex().notNull(),
    anchoredAt: whole().notNull(),
    blockNumber: whole().notNull(),
    txHash: t.hex().notNull(),
  }),
  (table) => ({
    byTime: index().on(table.anchoredAt, table.sequence),
    byTransaction: index().on(table.txHash),
  }),
);

export const holders = onchainTable(
  "holders",
  (t) => ({
    holderId: t.hex().primaryKey(),
    firstOrdinal: whole().notNull(),
    lastActiveAt: whole().notNull(),
    sbtBalance: whole().notNull(),
    receiptCount: whole().notNull(),
    replays: whole().notNull(),
    remembered: whole().notNull(),
    forgotten: whole().notNull(),
  }),
  (table) => ({ inOrder: index().on(table.firstOrdinal) }),
);

export const erasures = onchainTable(
  "erasures",
  (t) => ({
    cellId: t.hex().primaryKey(),
    holderId: t.hex().notNull(),
    tombstoneId: t.hex().notNull(),
    receiptId: t.hex().notNull(),
    ordinal: whole().notNull(),
    timestamp: whole().notNull(),
    anchoredAt: whole().notNull(),
    blockNumber: whole().notNull(),
    txHash: t.hex().notNull(),
  }),
  (table) => ({
    inOrder: index().on(table.ordinal),
    byHolder: index().on(table.holderId, table.ordinal),
    byTombstone: index().on(table.tombstoneId),
  }),
);

export const shares = onchainTable(
  "shares",
  (t) => ({
    contractId: t.hex().primaryKey(),
    cellId: t.hex().notNull(),
    holderId: t.hex().notNull(),
    mode: t.text().$type<ShareMode>().notNull(),
    granteeIds: t.hex().array().notNull(),
    expiresAt: whole().notNull(),
    revocationId: t.hex(),
    receiptId: t.hex().notNull(),
    ordinal: whole().notNull(),
    timestamp: whole().notNull(),
    anchoredAt: whole().notNull(),
    blockNumber: whole().notNull(),
    txHash: t.hex().notNull(),
  }),
  (table) => ({
    inOrder: index().on(table.ordinal),
    byHolder: index().on(table.holderId, table.ordinal),
    byGrantee: index().using("gin", table.granteeIds),
    byCell: index().on(table.cellId),
    byRevocation: index().on(table.revocationId),
  }),
);

export const attestations = onchainTable(
  "attestations",
  (t) => ({
    /** The hash of all that was posted, so that posting it again adds no row and no work for bfsi. */
    digest: t.hex().primaryKey(),
    position: whole().notNull(),
    holderId: t.hex().notNull(),
    problem: t.text(),
    throughOrdinal: whole().notNull(),
    disowned: t.hex().array().notNull(),
    anchoredAt: whole().notNull(),
    blockNumber: whole().notNull(),
    txHash: t.hex().notNull(),
  }),
  (table) => ({
    inOrder: index().on(table.position),
    byHolder: index().on(table.holderId, table.throughOrdinal),
  }),
);

export const proposals = onchainTable(
  "proposals",
  (t) => ({
    propId: t.hex().primaryKey(),
    holderId: t.hex().notNull(),
    /** As JSON, since a relayer can put a NUL in either text, and a text column cannot hold one. */
    terms: t.json().$type<ProposalTerms>().notNull(),
    opensAt: whole().notNull(),
    closesAt: whole().notNull(),
    supply: whole().notNull(),
    tallyFor: whole().notNull().default(0),
    tallyAgainst: whole().notNull().default(0),
    tallyAbstain: whole().notNull().default(0),
    invalidVotes: whole().notNull().default(0),
    executed: t.boolean().notNull().default(false),
    problem: t.text(),
    receiptId: t.hex().notNull(),
    ordinal: whole().notNull(),
    blockNumber: whole().notNull(),
    txHash: t.hex().notNull(),
  }),
  (table) => ({ inOrder: index().on(table.ordinal) }),
);

export const votes = onchainTable(
  "votes",
  (t) => ({
    ordinal: whole().primaryKey(),
    propId: t.hex().notNull(),
    holderId: t.hex().notNull(),
    choice: t.text().$type<VoteChoice>().notNull(),
    weight: whole().notNull(),
    problem: t.text(),
    receiptId: t.hex().notNull(),
    anchoredAt: whole().notNull(),
    blockNumber: whole().notNull(),
    txHash: t.hex().notNull(),
  }),
  (table) => ({
    byProposal: index().on(table.propId, table.ordinal),
    byHolder: index().on(table.holderId, table.ordinal),
  }),
);

/** One row, which the contracts' constructors fill in. */
export const parameters = onchainTable("parameters", (t) => ({
  id: t.integer().primaryKey(),
  scopes: t.json().$type<readonly string[]>(),
  votingWindow: whole(),
  issuancePerDay: whole(),
  issuanceCap: whole(),
  kekRotationCadence: whole(),
}));

export const kekVersions = onchainTable("kek_versions", () => ({
  version: whole().primaryKey(),
  startedAt: whole().notNull(),
  revokedAt: whole(),
}));

export const treeHeads = onchainTable(
  "tree_heads",
  (t) => ({
    position: whole().primaryKey(),
    logId: t.hex().notNull(),
    owner: t.hex().notNull(),
    name: t.hex().notNull(),
    treeSize: whole().notNull(),
    rootHash: t.hex().notNull(),
    anchoredAt: whole().notNull(),
    blockNumber: whole().notNull(),
    txHash: t.hex().notNull(),
  }),
  (table) => ({
    byLog: index().on(table.logId, table.position),
    byOwner: index().on(table.owner, table.position),
  }),
);
