import { windowStart } from "../protocol/bfsi.ts";
import { nowSeconds } from "../protocol/time.ts";
import type { Database } from "../sql/database.ts";
import type { Tables } from "./store/tables.ts";
import { addUsage, usageSince } from "./store/usage.ts";

/** Measures prs: the share of signed calls, on all replicas, that got their answer within the SLA. */
export class ServiceLevel {
  readonly #db: Database<Tables>;
  readonly #slaMilliseconds: number;
  /** Not yet in the database. Counting there on every call would put a commit into every recall. */
  #unsaved = { calls: 0, timely: 0 };

  constructor(db: Database<Tables>, slaMilliseconds: number) {
    this.#db = db;
    this.#slaMilliseconds = slaMilliseconds;
  }

  /** A refusal that the caller has earned is an answer. A failure of the operator's is none. */
  count(milliseconds: number, answered: boolean): void {
    this.#unsaved.calls++;
    if (answered && milliseconds <= this.#slaMilliseconds) this.#unsaved.timely++;
  }

  async save(): Promise<void> {
    const { calls, timely } = this.#unsaved;
    if (calls === 0) return;
    this.#unsaved = { calls: 0, timely: 0 };
    await this.#db
      .write((tx) => addUsage(tx, nowSeconds(), { calls, timely }))
      .catch((error: unknown) => {
        this.#unsaved.calls += calls;
        this.#unsaved.timely += timely;
        throw error;
      });
  }

  async prs(): Promise<number> {
    await this.save();
    const { calls, timely } = await usageSince(this.#db.read, windowStart(nowSeconds()));
    return calls === 0 ? 1 : timely / calls;
  }
}
