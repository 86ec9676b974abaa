import { sql } from "kysely";
import { readProposal } from "../chain/reads.ts";
import { integrity, windowStart } from "../protocol/bfsi.ts";
import type { HolderId, PropId } from "../protocol/ids.ts";
import { limits } from "../protocol/limits.ts";
import { type Status, type StatusContract, type StatusProposal, statusListLength } from "../protocol/status.ts";
import { forEachConcurrently } from "../system/concurrency.ts";
import type { Context } from "./context.ts";
import type { ServiceLevel } from "./service-level.ts";
import { granteesOf } from "./store/erasure.ts";
import type { Tx } from "./store/tables.ts";

/** Status lists this many of the newest proposals. GraphQL has them all. */
const proposalsListed = 100;

const isGovernance = sql<boolean>`operation in ('PROPOSE', 'VOTE')`;

/** The draft's dashboard, as the operator sees it. */
export class Dashboard {
  readonly #context: Context;
  readonly #serviceLevel: ServiceLevel;
  /** Proposals change only with a PROPOSE or a VOTE, so they are read from the chain once for each. */
  #proposals = { asOf: "", list: [] as StatusProposal[] };

  constructor(context: Context, serviceLevel: ServiceLevel) {
    this.#context = context;
    this.#serviceLevel = serviceLevel;
  }

  async statusOf(holderId: HolderId): Promise<Status> {
    const { db, view } = this.#context;
    const start = windowStart(view.now());
    const { bfsi, R, M } = await integrityOf(db.read, holderId, start);
    return {
      prs: await this.#serviceLevel.prs(),
      bfsi,
      bfsi_window_start_ts: BigInt(start),
      bfsi_R: R,
      bfsi_M: M,
      shards: await shardsOf(db.read, holderId),
      contracts: await contractsOf(db.read, holderId, view.now()),
      governance: await this.#governance(),
    };
  }

  async #governance(): Promise<StatusProposal[]> {
    const { db, client, settings } = this.#context;
    const newestFirst = db.read.selectFrom("receipts").where(isGovernance).orderBy("ordinal", "desc");
    const last = await newestFirst.select(["ordinal", "receipt_id"]).limit(1).executeTakeFirst();
    const asOf = last ? `${last.ordinal} ${last.receipt_id}` : "";
    if (asOf === this.#proposals.asOf) return this.#proposals.list;

    const rows = await newestFirst
      .select("subject_id")
      .where("operation", "=", "PROPOSE")
      .limit(proposalsListed)
      .execute();
    const found: (StatusProposal | undefined)[] = [];
    await forEachConcurrently(rows.entries(), 8, async ([index, { subject_id }]) => {
      const proposal = await readProposal(client, settings.deployment, subject_id as PropId);
      found[index] = proposal && {
        propId: proposal.propId,
        // A name that is not UTF-8 on chain grows when it is read, and must not spoil the whole status.
        scope: Buffer.byteLength(proposal.scope) > limits.scopeBytes ? "" : proposal.scope,
        opens_ts: BigInt(proposal.opensAt),
        closes_ts: BigInt(proposal.closesAt),
        tally_for: proposal.tallyFor,
        tally_against: proposal.tallyAgainst,
        tally_abstain: proposal.tallyAbstain,
      };
    });
    this.#proposals = { asOf, list: found.filter((proposal) => proposal !== undefined) };
    return this.#proposals.list;
  }
}

/** M here is the receipts for which the operator has no signed request. A holder works out its own, and trusts that. */
async function integrityOf(tx: Tx, holderId: HolderId, start: number): Promise<ReturnType<typeof integrity>> {
  const { R, signed } = await tx
    .selectFrom("receipts")
    .select(({ fn }) => [fn.countAll<number>().as("R"), sql<number>`coalesce(sum(signed), 0)`.as("signed")])
    .where("holder_id", "=", holderId)
    .where("anchored_at", ">", start)
    .executeTakeFirstOrThrow();
  return integrity(R, R - signed);
}

async function shardsOf(tx: Tx, holderId: HolderId): Promise<Record<string, number>> {
  const rows = await tx
    .selectFrom("cells")
    .select(({ fn }) => ["tier", fn.countAll<number>().as("cells")])
    .where((row) => row.and({ holder_id: holderId, state: "stored" }))
    .groupBy("tier")
    .orderBy("tier")
    .execute();
  return Object.fromEntries(rows.map(({ tier, cells }) => [tier, cells]));
}

async function contractsOf(tx: Tx, holderId: HolderId, now: number): Promise<StatusContract[]> {
  const rows = await tx
    .selectFrom("shares")
    .select(["contract_id", "mode", "grantee_ids", "expires_at"])
    .where((row) => row.and({ holder_id: holderId, state: "active" }))
    .where((row) => row("expires_at", "=", 0).or("expires_at", ">", now))
    .orderBy("position", "desc")
    .limit(statusListLength)
    .execute();
  return rows.map((row) => ({
    contractId: row.contract_id,
    mode: row.mode,
    granteeIds: granteesOf(row),
    expiresAt: BigInt(row.expires_at),
  }));
}
