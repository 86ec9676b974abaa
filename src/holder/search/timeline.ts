import { bisect } from "./bisect.ts";
import { byAge, type IndexedMemory } from "./memory.ts";

/** Up to this many arrivals are put in place one by one. For more, one sort is cheaper. */
const fewArrivals = 32;

/** Memories in the order that they were written, whatever the order that they arrive in. */
export class Timeline {
  #sorted: IndexedMemory[] = [];
  #arrivals: IndexedMemory[] = [];

  get size(): number {
    return this.#sorted.length + this.#arrivals.length;
  }

  add(memory: IndexedMemory): void {
    this.#arrivals.push(memory);
  }

  /** Takes a memory that was added. */
  remove(memory: IndexedMemory): void {
    const position = this.positionOf(memory);
    this.#sorted.splice(position, 1);
  }

  oldestFirst(): readonly IndexedMemory[] {
    if (this.#arrivals.length === 0) return this.#sorted;
    const arrivals = this.#arrivals.splice(0);
    if (arrivals.length > fewArrivals) this.#sorted = this.#sorted.concat(arrivals).sort(byAge);
    else for (const memory of arrivals) this.#sorted.splice(this.positionOf(memory), 0, memory);
    return this.#sorted;
  }

  positionOf(memory: IndexedMemory): number {
    return bisect(this.oldestFirst(), (other) => byAge(other, memory) < 0);
  }
}

/** A timeline for each holder, or for each tag. */
export class Timelines {
  readonly #byKey = new Map<string, Timeline>();

  of(key: string): Timeline {
    return this.#byKey.get(key) ?? new Timeline();
  }

  add(key: string, memory: IndexedMemory): void {
    const timeline = this.of(key);
    timeline.add(memory);
    this.#byKey.set(key, timeline);
  }

  remove(key: string, memory: IndexedMemory): void {
    const timeline = this.of(key);
    timeline.remove(memory);
    if (timeline.size === 0) this.#byKey.delete(key);
  }
}
