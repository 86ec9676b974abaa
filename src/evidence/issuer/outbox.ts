import { equalBytes } from "../../protocol/bytes.ts";
import { hasCode, messageOf } from "../../protocol/errors.ts";
import type { Database } from "../../sql/database.ts";
import type { CustodianClient } from "../client.ts";
import { EvidenceError, Rejection } from "../errors.ts";
import type { PublicKey } from "../format/keys.ts";
import { leafHash } from "../format/merkle.ts";
import { verifyInclusionReceipt } from "../format/receipt.ts";
import { parseStatement, readRecord } from "../format/statement.ts";
import { evidenceLimits } from "../limits.ts";
import type { Keyring } from "./keyring.ts";
import { reseal } from "./sequencer.ts";
import type { Queries, RecordRow, Tables } from "./tables.ts";

const [firstRetryMs, lastRetryMs] = [250, 30_000];

function oldestWaiting(queries: Queries, agent: string): Promise<RecordRow | undefined> {
  const waiting = queries.selectFrom("issuer_records").selectAll().where("receipt", "is", null);
  return waiting.where("agent", "=", agent).orderBy("sequence").limit(1).executeTakeFirst();
}

/**
 * Delivers records to a custodian, in order, until each has a receipt. Several processes may deliver from one folder
 * at once: a custodian gives the same entry for the same record.
 */
export class Outbox {
  readonly #database: Database<Tables>;
  readonly #keyring: Keyring;
  readonly #client: CustodianClient;
  readonly #onError: (error: unknown) => void;
  #custodianKeys: PublicKey[] = [];
  #running: Promise<unknown> = Promise.resolve();
  #queued: Promise<void> | undefined;
  #retry: NodeJS.Timeout | undefined;
  #retryMs = firstRetryMs;
  #stopped = false;

  constructor(
    database: Database<Tables>,
    keyring: Keyring,
    client: CustodianClient,
    onError: (error: unknown) => void,
  ) {
    this.#database = database;
    this.#keyring = keyring;
    this.#client = client;
    this.#onError = onError;
  }

  /** Delivers all that waits. One chain's refusal does not hold up the others, and is thrown at the end. */
  flush(): Promise<void> {
    if (this.#queued) return this.#queued;
    const pass = this.#running.then(() => {
      this.#queued = undefined;
      return this.#deliverAll();
    });
    this.#queued = pass;
    this.#running = pass.catch(() => {});
    return pass;
  }

  /** Starts a delivery in the background, which tries again, ever more slowly, until it succeeds. */
  wake(): void {
    if (this.#retry || this.#queued || this.#stopped) return;
    this.flush().then(
      () => {
        this.#retryMs = firstRetryMs;
      },
      (error) => this.#retryLater(error),
    );
  }

  /** Waits for the record in flight. The rest stays in the outbox. */
  async stop(): Promise<void> {
    this.#stopped = true;
    clearTimeout(this.#retry);
    await this.#running;
  }

  #retryLater(error: unknown): void {
    if (this.#retry || this.#stopped) return;
    if (this.#retryMs === firstRetryMs) this.#onError(error);
    this.#retry = setTimeout(() => {
      this.#retry = undefined;
      this.wake();
    }, this.#retryMs).unref();
    this.#retryMs = Math.min(2 * this.#retryMs, lastRetryMs);
  }

  async #deliverAll(): Promise<void> {
    const waiting = this.#database.read.selectFrom("issuer_records").where("receipt", "is", null);
    const refusals: unknown[] = [];
    for (const { agent } of await waiting.select("agent").distinct().execute()) {
      await this.#deliverChain(agent).catch((error: unknown) => {
        if (!hasCode(error, "rejected", "log_diverged")) throw error;
        refusals.push(error);
      });
    }
    if (refusals.length > 0) throw refusals[0];
  }

  async #deliverChain(agent: string): Promise<void> {
    while (!this.#stopped) {
      const row = await oldestWaiting(this.#database.read, agent);
      if (!row) return;
      await this.#deliver(row).catch((error: unknown) => {
        if (error instanceof Rejection && error.rule === "6.3") return this.#catchUp(row, error);
        throw error;
      });
    }
  }

  async #deliver({ record_id, statement }: RecordRow): Promise<void> {
    const receipt = await this.#client.register(statement);
    await this.#checkReceipt(receipt, statement);
    await this.#database.write((tx) =>
      tx
        .updateTable("issuer_records")
        .set({ receipt })
        .where((where) => where.and({ record_id, statement }))
        .execute(),
    );
  }

  async #checkReceipt(receipt: Uint8Array, statement: Uint8Array, fetched = false): Promise<void> {
    try {
      verifyInclusionReceipt(receipt, leafHash(statement), this.#custodianKeys);
    } catch (cause) {
      if (fetched) throw new EvidenceError("custodian_misbehaved", `a bad receipt: ${messageOf(cause)}`, { cause });
      this.#custodianKeys = await this.#client.keys();
      await this.#checkReceipt(receipt, statement, true);
    }
  }

  /** Cures what can be cured of a refusal under rule 6.3: a record gone stale, or a chain that went on without us. */
  async #catchUp({ agent, statement }: RecordRow, refusal: Rejection): Promise<void> {
    const parsed = parseStatement(statement);
    const { header } = parsed;
    const key = await this.#keyring.named(this.#database.read, readRecord(parsed).operator_pubkey_id);
    const head = await this.#client.head(await this.#keyring.signer(key), {
      operator: key.operator,
      agent,
      kid: key.kid,
    });
    const linked = equalBytes(head.chainHash, header.prevChainHash);
    if (!linked && head.sequence < header.sequence) {
      const message = `the custodian's chain of ${agent} lacks record ${header.sequence - 1}, which we hold a receipt for`;
      throw new EvidenceError("log_diverged", `${message}; it has lost entries, or is another custodian`);
    }
    // Half the window allows for a clock that is behind. A record younger than that would only be refused again.
    const stale = Date.now() - readRecord(parsed).captured_timestamp_ms > evidenceLimits.captureWindowMs / 2;
    if ((linked && !stale) || refusal.message.includes("already registered")) throw refusal;
    await this.#database.write(async (tx) => {
      const oldest = await oldestWaiting(tx, agent);
      // Otherwise another process has been here first.
      if (oldest && equalBytes(oldest.statement, statement)) await reseal(tx, this.#keyring, agent, head);
    });
  }
}
