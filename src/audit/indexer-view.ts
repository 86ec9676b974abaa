import { idOf } from "../chain/hex.ts";
import { proposalState, quorum } from "../protocol/governance.ts";
import { type Row, readList, readObject } from "./indexer-client.ts";
import { balanceOf, type Ledger } from "./ledger.ts";

// The part of an indexer that is audited, twice over: as the indexer gives it, and as the ledger does.

export type Rows = [subject: string, row: Row][];

interface List {
  name: string;
  noun: string;
  key: string;
  fields: string;
  rebuild(ledger: Ledger, now: number): Row[];
}

const lists: List[] = [
  {
    name: "batches",
    noun: "batch",
    key: "sequence",
    fields: "root",
    rebuild: ({ batches }) => Array.from(batches, ([sequence, { root }]) => ({ sequence, root: idOf(root) })),
  },
  {
    name: "blacklist",
    noun: "erased cell",
    key: "cellId",
    fields: "holderId tombstoneId receiptId timestamp",
    rebuild: ({ blacklist }) => Array.from(blacklist.values(), (erasure) => ({ ...erasure })),
  },
  {
    name: "shares",
    noun: "share",
    key: "contractId",
    fields: "holderId cellId mode granteeIds expiresAt revoked",
    rebuild: ({ shares }) => Array.from(shares, ([contractId, share]) => ({ contractId, ...share })),
  },
  {
    name: "holders",
    noun: "holder",
    key: "holderId",
    fields: "sbtBalance receiptCount",
    rebuild: ({ accounts }) =>
      Array.from(accounts, ([holderId, account]) => ({
        holderId,
        sbtBalance: balanceOf(account),
        receiptCount: account.receiptCount,
      })),
  },
  {
    name: "proposals",
    noun: "proposal",
    key: "propId",
    fields: `holderId scope payload opensAt closesAt supply quorum state
      tallyFor tallyAgainst tallyAbstain signatureValid invalidVotes`,
    rebuild: ({ proposals }, now) =>
      Array.from(proposals, ([propId, { stored, payload, signatureValid, invalidVotes }]) => {
        const { snapshot: _snapshot, executed: _executed, ...shown } = stored;
        const judged = { quorum: quorum(stored.supply), state: proposalState(stored, now) };
        return { propId, ...shown, ...judged, payload, signatureValid, invalidVotes };
      }),
  },
];

const settingsFields = "scopes votingWindow issuancePerDay issuanceCap kekRotationCadence";

/** No list can be longer than `maxRows`. */
export async function readRows(graphqlUrl: string, maxRows: number): Promise<Rows> {
  const rows: Rows = [["governance", await readObject(graphqlUrl, "governance", settingsFields)]];
  for (const list of lists) {
    const items = await readList(graphqlUrl, list.name, `${list.key} ${list.fields}`, maxRows);
    for (const row of items) rows.push([subjectOf(list, row), row]);
  }
  return rows;
}

/** What an indexer should show for the ledger as it stands, at the time `now`. */
export function rebuildRows(ledger: Ledger, now: number): Map<string, Row> {
  const { issuance, ...settings } = ledger.settings;
  const governance = { ...settings, issuancePerDay: issuance.perDay, issuanceCap: issuance.cap };
  const rows = lists.flatMap((list) => list.rebuild(ledger, now).map((row) => [subjectOf(list, row), row] as const));
  return new Map<string, Row>([["governance", governance], ...rows]);
}

function subjectOf({ noun, key }: List, row: Row): string {
  return `${noun} ${String(row[key]).slice(0, 64)}`;
}
