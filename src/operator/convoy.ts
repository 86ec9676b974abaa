/** The largest group that is worth waiting for, and how long one waits for each of its members. */
const group = { size: 32, waitEachMs: 2 };

/**
 * Has writes move in groups under load. A commit and a batch cost much the same for thirty as for one, but writes
 * that trickle in would each keep their own pace. So a write waits until half of the calls under way have joined it,
 * which leaves the other half to keep the chain and the other cores busy. One that is alone waits for nothing.
 */
export class Convoy {
  #underWay = 0;
  readonly #waiting: (() => void)[] = [];
  #deadline: NodeJS.Timeout | undefined;

  /** Counts a call as under way until it settles. */
  async track<T>(call: Promise<T>): Promise<T> {
    this.#underWay++;
    try {
      return await call;
    } finally {
      this.#underWay--;
    }
  }

  /** Settles when the group leaves. */
  join(): Promise<void> {
    const wanted = Math.min(this.#underWay / 2, group.size);
    return new Promise((leave) => {
      if (this.#waiting.push(leave) >= wanted) this.#depart();
      else this.#deadline ??= setTimeout(() => this.#depart(), wanted * group.waitEachMs);
    });
  }

  #depart(): void {
    clearTimeout(this.#deadline);
    this.#deadline = undefined;
    for (const leave of this.#waiting.splice(0)) leave();
  }
}
