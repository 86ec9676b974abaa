import { borrowedScores } from "./context.ts";
import { Lexicon } from "./lexicon.ts";
import { byAge, hasTags, type IndexedMemory } from "./memory.ts";
import { intersection, type Postings, postingOf, slotOf } from "./postings.ts";
import { clausesOf } from "./query.ts";
import { Scores } from "./scores.ts";
import { type Terms, tagTerm, termsOfMemory } from "./terms.ts";
import { Timelines } from "./timeline.ts";
import type { Token } from "./tokens.ts";

/** The best matches by their own words, around which context is weighed. No page size changes it. */
const seedCount = 40;
/** When a query names a memory's label, its other words count this much more there. */
const labelBoost = 1.5;

/** The first matches in order, and how many there are in all. */
export interface Ranking {
  best: IndexedMemory[];
  total: number;
}

interface Hit {
  memory: IndexedMemory;
  score: number;
}

/** An inverted index that ranks with BM25, and then again with labels and context. */
export class TextIndex {
  readonly #lexicon = new Lexicon();
  readonly #byHolder = new Timelines();
  readonly #scores = new Scores();
  /** Each memory takes the next slot, which keeps every list of postings sorted as it grows. */
  readonly #memories: (IndexedMemory | undefined)[] = [];
  readonly #slots = new Map<IndexedMemory, number>();
  readonly #corpus = { size: 0, totalLength: 0, lengths: [] as number[] };

  add(memory: IndexedMemory): void {
    const slot = this.#memories.push(memory) - 1;
    const { label, body } = termsOfMemory(memory);
    this.#post(label, postingOf(slot, true));
    this.#post(body, postingOf(slot, false));
    // A script without spaces has literals alone, about four for each word.
    const length = 1 + body.words.length + (body.literals.length >> 2);
    this.#corpus.lengths.push(length);
    this.#corpus.totalLength += length;
    this.#corpus.size++;
    this.#slots.set(memory, slot);
    this.#byHolder.add(memory.holderId, memory);
  }

  /** Takes a memory that was added. */
  remove(memory: IndexedMemory): void {
    const slot = this.#slotOf(memory);
    for (const { words, literals } of Object.values(termsOfMemory(memory))) {
      for (const word of words) this.#lexicon.removeWord(word, slot);
      for (const literal of literals) this.#lexicon.removeLiteral(literal, slot);
    }
    this.#corpus.totalLength -= this.#corpus.lengths[slot] ?? 0;
    this.#corpus.size--;
    this.#memories[slot] = undefined;
    this.#slots.delete(memory);
    this.#byHolder.remove(memory.holderId, memory);
  }

  /** Ranks at least the first `count` matches among the memories that have all of `tags`. */
  rank(query: Token[], tags: string[], count: number): Ranking {
    const clauses = clausesOf(query, this.#lexicon);
    this.#scores.compute(clauses, this.#corpus);
    const tagged = tags.length > 0 ? intersection(tags.map((tag) => this.#lexicon.literal(tagTerm(tag)))) : undefined;
    const { hits, total } = this.#bestHits(Math.max(count, seedCount), tagged);
    const ranked = clauses.length > 1 ? this.#rerank(hits, tags) : hits;
    return { best: ranked.map(({ memory }) => memory), total };
  }

  #post({ words, literals }: Terms, posting: number): void {
    for (const word of words) this.#lexicon.addWord(word, posting);
    for (const literal of literals) this.#lexicon.addLiteral(literal, posting);
  }

  #slotOf(memory: IndexedMemory): number {
    return this.#slots.get(memory) ?? -1;
  }

  /** Keeps the best so far, so that most matches cost one comparison. Late slots are mostly newer, and win ties. */
  #bestHits(count: number, among: Postings | undefined): { hits: Hit[]; total: number } {
    const { total: scores, matched } = this.#scores;
    const memories = this.#memories;
    let hits: Hit[] = [];
    let worst: Hit | undefined;
    let total = 0;
    for (let at = (among ?? memories).length - 1; at >= 0; at--) {
      const slot = among ? slotOf(among[at] as number) : at;
      if (matched[slot] === 0) continue;
      const memory = memories[slot] as IndexedMemory;
      total++;
      const score = scores[slot] as number;
      if (worst && (score - worst.score || byAge(memory, worst.memory)) < 0) continue;
      if (hits.push({ memory, score }) < 2 * count) continue;
      hits = hits.sort(bestFirst).slice(0, count);
      worst = hits.at(-1);
    }
    return { hits: hits.sort(bestFirst).slice(0, count), total };
  }

  /** Scores only rise here, so no memory beyond `hits` and their neighbours can belong on the page. */
  #rerank(hits: Hit[], tags: string[]): Hit[] {
    const { weights, total, label, matched } = this.#scores;
    const borrowed = borrowedScores(
      hits.slice(0, seedCount).map(({ memory }) => memory),
      ({ holderId }) => this.#byHolder.of(holderId),
      { weights, of: (memory) => matched[this.#slotOf(memory)] ?? 0 },
    );
    const reranked = hits.filter(({ memory }) => !borrowed.has(memory));
    for (const [memory, gain] of borrowed) {
      if (!hasTags(memory, tags)) continue;
      const slot = this.#slotOf(memory);
      const score = (total[slot] ?? 0) + gain;
      const labelled = label[slot] ?? 0;
      reranked.push({ memory, score: labelled > 0 ? score + (labelBoost - 1) * (score - labelled) : score });
    }
    return reranked.sort(bestFirst);
  }
}

function bestFirst(a: Hit, b: Hit): number {
  return b.score - a.score || byAge(b.memory, a.memory);
}
