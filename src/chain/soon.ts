/** The promise's value, or undefined if the time runs out or the signal comes first. */
export function soon<T>(promise: Promise<T>, timeoutMs: number, signal?: AbortSignal): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", giveUp);
      resolve(undefined);
    };
    const timer = setTimeout(giveUp, timeoutMs);
    signal?.addEventListener("abort", giveUp);
    promise.then(resolve, reject).finally(giveUp);
  });
}
