import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { RateLimiter } from "../../src/http/rate-limit.ts";

test("each caller has a burst of its own, which rest refills but never enlarges", () => {
  const limiter = new RateLimiter({ perSecond: 0.5, burst: 2 });
  const thrice = (caller: string, at: number) => [1, 2, 3].map(() => limiter.take(caller, 1, at));
  assert.deepEqual(thrice("a", 0), [0, 0, 2]);
  assert.deepEqual(thrice("b", 0), [0, 0, 2]);
  assert.deepEqual(thrice("a", 2_000), [0, 2, 2]);
  assert.deepEqual(thrice("a", 1e9), [0, 0, 2]);
});

test("a caller that waits as told is let in, and nobody gets more than the rate", () => {
  const call = fc.record({ pauseMs: fc.nat(3_000), cost: fc.integer({ min: 1, max: 15 }) });
  const property = fc.property(fc.array(call, { maxLength: 40 }), (calls) => {
    const limiter = new RateLimiter({ perSecond: 2, burst: 10 });
    let now = 0;
    let spent = 0;
    for (const { pauseMs, cost } of calls) {
      now += pauseMs;
      const wait = limiter.take("a", cost, now);
      now += wait * 1_000;
      if (wait > 0) assert.equal(limiter.take("a", cost, now), 0);
      // A call that costs more than the burst is let in on a full bucket, and paid for afterwards.
      assert.ok(spent + Math.min(cost, 10) <= 10 + (now / 1_000) * 2 + 1e-6);
      spent += cost;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
