/** The steps that undo a start, run last first. Node 20 has no `AsyncDisposableStack`. */
export class Teardown {
  readonly #steps: (() => unknown)[] = [];
  #done: Promise<void> | undefined;

  /** Runs `start`, and undoes what it had done if it fails. */
  static async unlessStarted<T>(start: (teardown: Teardown) => Promise<T>): Promise<T> {
    const teardown = new Teardown();
    try {
      return await start(teardown);
    } catch (error) {
      await teardown.run().catch(() => {});
      throw error;
    }
  }

  add(step: () => unknown): void {
    this.#steps.push(step);
  }

  /** Runs every step once, however often it is called. A failure is thrown after the other steps have run. */
  run(): Promise<void> {
    this.#done ??= this.#runAll();
    return this.#done;
  }

  async #runAll(): Promise<void> {
    const failures: unknown[] = [];
    for (const step of this.#steps.toReversed()) {
      try {
        await step();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
}
