import { setTimeout as sleep } from "node:timers/promises";

/** Repeats `check` until it stops throwing. The deadline only ends a hang: no test depends on speed. */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 120_000): Promise<T> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(50);
    }
  }
}
