/** A command that holds a place or waits for one. */
export interface Waiter {
  /** Called with 1 for the next in line, and with 0, once, when it may start. */
  moved(position: number): void;
}

/** One agent's commands, first come first served (R3). */
export class Queue {
  /** How many may run at once. */
  limit = 1;
  readonly #running = new Set<Waiter>();
  readonly #waiting = new Set<Waiter>();

  get running(): number {
    return this.#running.size;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  join(waiter: Waiter): void {
    this.#waiting.add(waiter);
    this.#advance();
  }

  leave(waiter: Waiter): void {
    this.#running.delete(waiter);
    this.#waiting.delete(waiter);
    this.#advance();
  }

  #advance(): void {
    let position = 0;
    for (const waiter of this.#waiting) {
      if (this.#running.size < this.limit) {
        this.#waiting.delete(waiter);
        this.#running.add(waiter);
        waiter.moved(0);
      } else waiter.moved(++position);
    }
  }
}
