export interface RoutineOptions {
  /** The pause between runs, unless woken. */
  everyMs: number;
  /** The longest pause after failures, which double it. Nothing wakes a routine that is backing off. */
  backOffToMs: number;
  onError(error: unknown): void;
}

/** A background task that runs again and again until stopped. It goes on at once when it returns true. */
export class Routine {
  readonly #stopping = new AbortController();
  readonly #ended: Promise<void>;
  #woken = false;
  #failures = 0;
  #interrupt = (): void => {};

  constructor(task: (stopping: AbortSignal) => Promise<unknown>, options: RoutineOptions) {
    this.#ended = this.#loop(task, options);
  }

  /** Has the task run soon, and again if it is running now. */
  wake(): void {
    this.#woken = true;
    if (this.#failures === 0) this.#interrupt();
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    this.#interrupt();
    return this.#ended;
  }

  async #loop(
    task: (stopping: AbortSignal) => Promise<unknown>,
    { everyMs, backOffToMs, onError }: RoutineOptions,
  ): Promise<void> {
    const { signal } = this.#stopping;
    // The first run waits for the caller to finish setting itself up.
    await Promise.resolve();
    while (!signal.aborted) {
      this.#woken = false;
      try {
        const more = (await task(signal)) === true;
        this.#failures = 0;
        if (!more && !this.#woken) await this.#pause(everyMs);
      } catch (error) {
        if (!signal.aborted) onError(error);
        await this.#pause(Math.min(backOffToMs, 25 * 2 ** ++this.#failures));
      }
    }
  }

  #pause(milliseconds: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, this.#stopping.signal.aborted ? 0 : milliseconds);
      this.#interrupt = (): void => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
