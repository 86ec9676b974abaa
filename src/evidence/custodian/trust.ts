import { sql } from "kysely";
import { type PublicKey, unpackKey } from "../format/keys.ts";
import { type Notice, type NoticeOf, readNotice } from "../format/notice.ts";
import { withReceipts } from "../format/transparent.ts";
import type { Queries } from "./tables.ts";

export interface EnrolledKey {
  kid: string;
  key: PublicKey;
  createdAtMs: number;
  revoked: boolean;
}

/**
 * The policy and trust anchors in force. They are read from the log's notices and from nowhere else, so what a
 * custodian enforces is what it has logged.
 */
export class Trust {
  policy: NoticeOf<"policy"> | undefined;
  /** Where the log was last anchored. */
  witness: NoticeOf<"witness"> | undefined;
  /** Every key that the custodian has signed with, oldest first. */
  readonly serviceKeys: PublicKey[] = [];
  readonly #notices: { notice: Notice; transparent: Uint8Array }[] = [];
  readonly #operators = new Map<string, EnrolledKey[]>();
  readonly #committed: Queries;
  #nextLeaf = 0;

  constructor(committed: Queries) {
    this.#committed = committed;
  }

  /** Takes in the notices that any process has logged since the last call. */
  async refresh(): Promise<this> {
    const rows = await this.#committed
      .selectFrom("evidence_entries")
      .select(["leaf_index", "statement", "receipt"])
      // Spelled as in the partial index, which a query with parameters could not use.
      .where(sql<boolean>`kind not in ('record', 'checkpoint')`)
      .where("leaf_index", ">=", this.#nextLeaf)
      .orderBy("leaf_index")
      .execute();
    for (const { leaf_index, statement, receipt } of rows) {
      if (leaf_index < this.#nextLeaf) continue;
      const notice = readNotice(statement);
      this.#apply(notice);
      this.#notices.push({ notice, transparent: withReceipts(statement, [receipt]) });
      this.#nextLeaf = leaf_index + 1;
    }
    return this;
  }

  keysOf(operator: string): readonly EnrolledKey[] {
    return this.#operators.get(operator) ?? [];
  }

  keyOf(operator: string, kid: string): EnrolledKey | undefined {
    return this.keysOf(operator).find((enrolled) => enrolled.kid === kid);
  }

  /** The notices that concern everyone, and those about one operator's keys, as Transparent Statements. */
  notices(operator?: string): Uint8Array[] {
    return this.#notices
      .filter(({ notice }) => !("operator" in notice) || notice.operator === operator)
      .map(({ transparent }) => transparent);
  }

  #apply(notice: Notice): void {
    if (notice.kind === "policy") this.policy = notice;
    else if (notice.kind === "witness") this.witness = notice;
    else if (notice.kind === "service_key") this.serviceKeys.push(unpackKey(notice.key));
    else if (notice.kind === "enrolment") {
      const { operator, kid, key, createdAtMs } = notice;
      this.#operators.set(operator, [
        ...this.keysOf(operator),
        { kid, key: unpackKey(key), createdAtMs, revoked: false },
      ]);
    } else if (notice.kind === "revocation") {
      const enrolled = this.keyOf(notice.operator, notice.kid);
      if (enrolled) enrolled.revoked = true;
    }
  }
}
