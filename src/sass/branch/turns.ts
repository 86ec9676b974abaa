/** Runs work one piece at a time for each key, in the order of arrival. */
export class Turns {
  readonly #last = new Map<string, Promise<unknown>>();

  take<T>(key: string, work: () => Promise<T>): Promise<T> {
    const result = (this.#last.get(key) ?? Promise.resolve()).then(work);
    const turn = Promise.allSettled([result]);
    this.#last.set(key, turn);
    void turn.then(() => this.#last.get(key) === turn && this.#last.delete(key));
    return result;
  }
}
