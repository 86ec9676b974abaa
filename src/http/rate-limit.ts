import { LRUCache } from "lru-cache";

export interface Rate {
  perSecond: number;
  /** How much a caller that has been quiet may use at once. */
  burst: number;
}

/** A token bucket for each caller. It remembers the most recent callers only, so its memory is bounded. */
export class RateLimiter {
  readonly #rate: Rate;
  readonly #buckets = new LRUCache<string, { tokens: number; at: number }>({
    maxSize: 100_000,
    sizeCalculation: () => 1,
  });

  constructor(rate: Rate) {
    this.#rate = rate;
  }

  /** Takes `cost` tokens and gives 0, or takes none and gives the whole seconds until there are enough. */
  take(caller: string, cost = 1, nowMs: number = performance.now()): number {
    const { perSecond, burst } = this.#rate;
    const last = this.#buckets.get(caller) ?? { tokens: burst, at: nowMs };
    const tokens = Math.min(burst, last.tokens + ((nowMs - last.at) / 1000) * perSecond);
    // No wait would ever pay for more than the burst, so such a call takes a full bucket and leaves a debt.
    const missing = Math.min(cost, burst) - tokens;
    if (missing > 1e-9) return Math.ceil(missing / perSecond);
    this.#buckets.set(caller, { tokens: tokens - cost, at: nowMs });
    return 0;
  }
}
