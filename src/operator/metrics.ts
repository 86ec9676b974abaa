import { Counter, Gauge, Histogram, Registry } from "prom-client";

/** The operator's Prometheus metrics. No label names a holder or a cell. */
export class Metrics {
  readonly registry = new Registry();
  readonly calls = new Histogram({
    ...this.#named("call_seconds", "Time to answer a signed call"),
    labelNames: ["operation", "outcome"],
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10, 30],
  });
  readonly refusals = new Counter({ ...this.#named("refusals_total", "Refused HTTP requests"), labelNames: ["code"] });
  readonly batchSize = new Histogram({
    ...this.#named("batch_receipts", "Receipts in each batch sent"),
    buckets: [1, 10, 100, 1000],
  });
  readonly gas = new Counter(this.#named("gas_used_total", "Gas spent on batches"));
  readonly anchorFailures = new Counter(this.#named("anchor_failures_total", "Attempts at a batch that failed"));
  readonly reorgs = new Counter(this.#named("reorgs_total", "Times that the chain lost anchored batches"));
  readonly balance = new Gauge(this.#named("relayer_balance_wei", "What the relayer has left for gas"));
  readonly pending = new Gauge(this.#named("pending_receipts", "Accepted requests that are not on chain"));
  readonly deletions = new Gauge(this.#named("pending_deletions", "Erased cells whose bytes are still in a tier"));
  readonly leader = new Gauge(this.#named("anchoring_leader", "1 on the replica that anchors"));
  readonly chainDown = new Gauge(this.#named("chain_down_seconds", "For how long no node has answered"));

  #named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: `saihm_${name}`, help, registers: [this.registry] };
  }
}
