import { setImmediate as nextTurn } from "node:timers/promises";
import { equalBytes } from "../../protocol/bytes.ts";
import type { Database } from "../../sql/database.ts";
import { Rejection, refusalWords } from "../errors.ts";
import { decodeSign1 } from "../format/cose.ts";
import type { NoticeOf } from "../format/notice.ts";
import { type AgentInteractionRecord, checkRedacted, keyRotation } from "../format/record.ts";
import { beforeFirst, parseStatement, readRecord } from "../format/statement.ts";
import { checkIdentityLevel } from "./identity.ts";
import { Appender, type Service } from "./log.ts";
import {
  checkChainKey,
  checkKeyInForce,
  checkPlace,
  checkSchema,
  checkSignature,
  checkTimes,
  type Submission,
} from "./rules.ts";
import type { EntryRow, HeadRow, Queries, Tables } from "./tables.ts";
import type { EnrolledKey, Trust } from "./trust.ts";

export type Registered = Pick<EntryRow, "entry_id" | "receipt">;

interface Waiting {
  submission: Submission;
  signer: EnrolledKey;
  resolve(entry: Registered): void;
  reject(error: unknown): void;
}

/** What the log says about a batch's records and chains, kept up to date as the batch is admitted. */
interface Known {
  entries: Map<string, Registered & Pick<EntryRow, "statement">>;
  heads: Map<string, HeadRow & { rotation?: AgentInteractionRecord | undefined }>;
}

const maxBatch = 256;

/** Names have no control characters, so a line break keeps two apart. */
function within(operator: string | null, name: string | null): string {
  return `${operator}\n${name}`;
}

/** Admits records. Those that arrive together share one transaction and its few queries, and are judged one by one. */
export class Registrar {
  readonly #database: Database<Tables>;
  readonly #trust: Trust;
  readonly #service: () => Service & { policy: NoticeOf<"policy"> };
  readonly #waiting: Waiting[] = [];
  #running = false;

  constructor(database: Database<Tables>, trust: Trust, service: () => Service & { policy: NoticeOf<"policy"> }) {
    this.#database = database;
    this.#trust = trust;
    this.#service = service;
  }

  /** Settles once the record is durable in the log, or with the Rejection that keeps it out. */
  async register(bytes: Uint8Array): Promise<Registered> {
    const submission = checkSchema(bytes);
    const signer = await checkSignature(submission, this.#trust);
    return new Promise((resolve, reject) => {
      this.#waiting.push({ submission, signer, resolve, reject });
      if (!this.#running) void this.#run();
    });
  }

  async #run(): Promise<void> {
    this.#running = true;
    while (this.#waiting.length > 0) {
      // The agents that were just answered get a turn to come back, since a larger batch is cheaper for each.
      await nextTurn();
      let batch: Waiting[] | undefined;
      try {
        const outcomes = await this.#database.write((tx) => {
          batch = this.#waiting.splice(0, maxBatch);
          return this.#admitAll(tx, batch);
        });
        for (const announce of outcomes) announce();
      } catch (error) {
        for (const { reject } of batch ?? this.#waiting.splice(0)) reject(error);
      }
    }
    this.#running = false;
  }

  /** Gives what to tell each submitter once the transaction commits. */
  async #admitAll(tx: Queries, batch: Waiting[]): Promise<(() => void)[]> {
    await this.#trust.refresh();
    const log = await Appender.open(tx, this.#service());
    const known = await lookUp(tx, batch);
    const before = new Set(known.heads.values());
    const outcomes: (() => void)[] = [];
    for (const waiting of batch) {
      try {
        const entry = await this.#admit(waiting, known, log);
        outcomes.push(() => waiting.resolve(entry));
      } catch (error) {
        if (!(error instanceof Rejection)) throw error;
        outcomes.push(() => waiting.reject(error));
      }
    }
    await log.save();
    const moved = [...known.heads.values()].filter((head) => !before.has(head));
    await saveHeads(tx, moved);
    return outcomes;
  }

  async #admit({ submission, signer }: Waiting, known: Known, log: Appender): Promise<Registered> {
    const { record, header } = submission;
    const { operator_id: operator, agent_id: agent } = record;
    const recordId = record.record_id.toLowerCase();
    const earlier = known.entries.get(within(operator, recordId));
    if (earlier) {
      // The protected header commits to the payload. The signature may differ, as ECDSA's does each time.
      if (equalBytes(decodeSign1(earlier.statement).protectedBytes, submission.message.protectedBytes)) return earlier;
      throw new Rejection("6.3", `record_id ${recordId} ${refusalWords.idTaken} with other content`);
    }

    const nowMs = Date.now();
    const last = known.heads.get(within(operator, agent));
    checkKeyInForce(submission, signer, this.#trust.keysOf(operator), nowMs);
    await checkIdentityLevel(record, this.#service().policy);
    checkTimes(record, nowMs);
    checkPlace(submission, last ? { sequence: last.sequence, chainHash: last.chain_hash } : beforeFirst);
    if (last) checkChainKey(signer, last, this.#trust.keysOf(operator));
    checkRedacted(record);

    const { sequence, chainHash } = header;
    const entry = log.addRecord(submission.bare, { operator, agent, sequence, chainHash, recordId }, nowMs);
    const rotation = record.action_type === keyRotation ? record : undefined;
    const head = { operator, agent, sequence, chain_hash: chainHash, kid: signer.kid, rotates: rotation ? 1 : 0 };
    known.entries.set(within(operator, recordId), entry);
    known.heads.set(within(operator, agent), { ...head, leaf_index: entry.leaf_index, rotation });
    return entry;
  }
}

async function lookUp(tx: Queries, batch: Waiting[]): Promise<Known> {
  const recordIds = batch.map(({ submission }) => submission.record.record_id.toLowerCase());
  const agents = batch.map(({ submission }) => submission.record.agent_id);
  const entries = await tx
    .selectFrom("evidence_entries")
    .select(["operator", "record_id", "entry_id", "statement", "receipt"])
    .where("record_id", "in", recordIds)
    .execute();
  const heads: Known["heads"] = new Map();
  for (const head of await tx.selectFrom("evidence_heads").selectAll().where("agent", "in", agents).execute()) {
    const rotation = head.rotates ? await recordAt(tx, head) : undefined;
    heads.set(within(head.operator, head.agent), { ...head, rotation });
  }
  return { heads, entries: new Map(entries.map((entry) => [within(entry.operator, entry.record_id), entry])) };
}

async function recordAt(tx: Queries, { operator, agent, sequence }: HeadRow): Promise<AgentInteractionRecord> {
  const { statement } = await tx
    .selectFrom("evidence_entries")
    .select("statement")
    .where((where) => where.and({ operator, agent, sequence }))
    .executeTakeFirstOrThrow();
  return readRecord(parseStatement(statement));
}

async function saveHeads(tx: Queries, heads: (HeadRow & { rotation?: unknown })[]): Promise<void> {
  if (heads.length === 0) return;
  await tx
    .insertInto("evidence_heads")
    .values(heads.map(({ rotation: _, ...row }) => row))
    .onConflict((conflict) =>
      conflict.columns(["agent", "operator"]).doUpdateSet(({ ref }) => ({
        sequence: ref("excluded.sequence"),
        chain_hash: ref("excluded.chain_hash"),
        leaf_index: ref("excluded.leaf_index"),
        kid: ref("excluded.kid"),
        rotates: ref("excluded.rotates"),
      })),
    )
    .execute();
}
