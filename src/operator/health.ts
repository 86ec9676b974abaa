import { formatEther } from "viem";
import { onChain } from "../chain/errors.ts";
import type { Anchorer } from "./anchoring/anchorer.ts";
import { outageMs } from "./anchoring/outcomes.ts";
import type { Context } from "./context.ts";

export interface Readiness {
  ready: boolean;
  database: boolean;
  chain: boolean;
  /** A warning only: recall, forget and revoke all work without gas. */
  lowBalance: boolean;
}

/** What the operator says of its own condition. */
export class Health {
  readonly #context: Context;
  readonly #anchorer: Anchorer;
  #lowBalance = false;

  constructor(context: Context, anchorer: Anchorer) {
    this.#context = context;
    this.#anchorer = anchorer;
  }

  async readiness(): Promise<Readiness> {
    const { db, view } = this.#context;
    const database = await db.read
      .selectFrom("operator")
      .select("position")
      .execute()
      .then(
        () => true,
        () => false,
      );
    const chain = view.downFor <= outageMs;
    return { ready: database && chain, database, chain, lowBalance: this.#lowBalance };
  }

  async metrics(): Promise<string> {
    const { db, metrics, view } = this.#context;
    metrics.leader.set(Number(this.#anchorer.leads));
    metrics.chainDown.set(view.downFor / 1000);
    for (const table of ["pending", "deletions"] as const) {
      const rows = db.read.selectFrom(table).select(({ fn }) => fn.countAll<number>().as("count"));
      // Metrics matter most when the database is down.
      metrics[table].set((await rows.executeTakeFirst().catch(() => undefined))?.count ?? Number.NaN);
    }
    return metrics.registry.metrics();
  }

  async checkBalance(): Promise<void> {
    const { client, metrics, settings } = this.#context;
    const { address } = this.#anchorer.transactor;
    const balance = await onChain(client.getBalance({ address }));
    metrics.balance.set(Number(balance));
    this.#lowBalance = balance < settings.lowBalance;
    if (this.#lowBalance)
      settings.log.warn(
        { relayer: address, balance: formatEther(balance) },
        "the relayer's balance is low; send it funds",
      );
  }
}
