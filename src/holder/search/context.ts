import type { IndexedMemory } from "./memory.ts";
import type { Timeline } from "./timeline.ts";

/** Neighbours are the three memories on each side, if written within ten minutes. */
const reach = 3;
const maxGapMicroseconds = 10 * 60 * 1e6;

/** What a neighbour's word is worth beside a memory's own. A question lends more to the memory that follows it. */
const neighbourShare = 0.5;
const questionShare = 0.8;

/** A query's clauses: what each is worth, and a bit for each that a memory has. */
export interface Matches {
  weights: readonly number[];
  of(memory: IndexedMemory): number;
}

/**
 * What each matching memory near a seed gains from its neighbours, for the words of the query that it lacks.
 * A memory that has no word of the query gains nothing, so context changes the order of results and never their set.
 */
export function borrowedScores(
  seeds: IndexedMemory[],
  timelineOf: (memory: IndexedMemory) => Timeline,
  matches: Matches,
): Map<IndexedMemory, number> {
  const borrowed = new Map<IndexedMemory, number>();
  for (const seed of seeds) {
    const timeline = timelineOf(seed);
    const position = timeline.positionOf(seed);
    const start = Math.max(0, position - 2 * reach);
    const stretch = timeline.oldestFirst().slice(start, position + 2 * reach + 1);
    const masks = stretch.map((memory) => matches.of(memory));
    for (const [at, memory] of stretch.entries()) {
      if (Math.abs(start + at - position) > reach || !masks[at] || borrowed.has(memory)) continue;
      borrowed.set(memory, borrow(stretch, masks, at, matches.weights));
    }
  }
  return borrowed;
}

function borrow(stretch: IndexedMemory[], masks: number[], at: number, weights: readonly number[]): number {
  const { writtenAt } = stretch[at] as IndexedMemory;
  const lacking = ~(masks[at] ?? 0);
  let nearby = 0;
  let asked = 0;
  for (let other = Math.max(0, at - reach); other <= at + reach; other++) {
    const lent = (masks[other] ?? 0) & lacking;
    const neighbour = stretch[other];
    if (!lent || !neighbour || Math.abs(neighbour.writtenAt - writtenAt) > maxGapMicroseconds) continue;
    if (other === at - 1 && asks(neighbour)) asked = lent;
    nearby |= lent;
  }
  return questionShare * worth(asked, weights) + neighbourShare * worth(nearby & ~asked, weights);
}

/** Whether a memory has a question near its end. */
function asks({ content }: IndexedMemory): boolean {
  return /[?？؟](?!\w)/.test(content.slice(-200));
}

function worth(mask: number, weights: readonly number[]): number {
  return mask === 0 ? 0 : weights.reduce((sum, weight, bit) => (mask & (1 << bit) ? sum + weight : sum), 0);
}
