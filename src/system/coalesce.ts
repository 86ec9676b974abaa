/**
 * Wraps a task so that its runs never overlap, and each call is answered by a run that starts after the call.
 * Calls that arrive while one run is under way share the next.
 */
export function coalesce<T>(task: () => Promise<T>): () => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  let next: Promise<T> | undefined;
  return () => {
    next ??= last.then(() => {
      next = undefined;
      return task();
    });
    last = next.catch(() => {});
    return next;
  };
}
