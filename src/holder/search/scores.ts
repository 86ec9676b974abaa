import { countOf, isInLabel, slotOf } from "./postings.ts";
import type { Clause } from "./query.ts";

/** BM25's k1 and b. A longer memory mostly says more, rather than the same at length, so b is low. */
const saturation = 1.2;
const lengthPenalty = 0.3;

/** What BM25 needs to know of all memories. */
export interface Corpus {
  size: number;
  totalLength: number;
  /** The number of terms in each slot. */
  lengths: readonly number[];
}

/** The BM25 scores of the latest query, by slot. The arrays serve one query after another. */
export class Scores {
  /** What each clause is worth: more, the fewer memories have it. */
  weights: number[] = [];
  total = new Float32Array(0);
  /** The part of the total that comes from words of the memory's label. */
  label = new Float32Array(0);
  /** A bit for each clause that the memory has. */
  matched = new Int32Array(0);

  compute(clauses: Clause[], corpus: Corpus): void {
    this.#clear(corpus.lengths.length);
    this.weights = clauses.map(
      ({ postings: { length }, confidence }) =>
        confidence * Math.log(1 + (corpus.size - length + 0.5) / (length + 0.5)),
    );
    for (const [at, clause] of clauses.entries()) this.#add(clause, at, corpus);
  }

  #clear(slots: number): void {
    if (slots > this.total.length) {
      const capacity = Math.ceil(slots * 1.25);
      this.total = new Float32Array(capacity);
      this.label = new Float32Array(capacity);
      this.matched = new Int32Array(capacity);
    }
    for (const array of [this.total, this.label, this.matched]) array.fill(0);
  }

  #add({ postings }: Clause, at: number, { size, totalLength, lengths }: Corpus): void {
    const { total, label, matched } = this;
    const weight = (this.weights[at] ?? 0) * (saturation + 1);
    const fixed = saturation * (1 - lengthPenalty);
    const perTerm = (saturation * lengthPenalty * size) / totalLength;
    for (let next = 0; next < postings.length; next++) {
      const posting = postings[next] as number;
      const slot = slotOf(posting);
      const count = countOf(posting);
      const score = (weight * count) / (count + fixed + perTerm * (lengths[slot] as number));
      (total[slot] as number) += score;
      (matched[slot] as number) |= 1 << at;
      if (isInLabel(posting)) (label[slot] as number) += score;
    }
  }
}
