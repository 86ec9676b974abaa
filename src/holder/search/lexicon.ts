import SearchableMap from "minisearch/SearchableMap";
import { stemmer } from "stemmer";
import { append, drop, type Postings } from "./postings.ts";

interface Spelling {
  /** Shared by every spelling of one stem. */
  postings: number[];
  /** How often it occurs. At zero it goes, so that a forgotten word attracts no typo or prefix. */
  uses: number;
}

/**
 * Every term in the index. A word is found by any form of it. A literal, which is part of an identifier or of a
 * script without spaces, is found only as it is.
 */
export class Lexicon {
  readonly #spellings = new Map<string, Spelling>();
  readonly #stems = new Map<string, number[]>();
  readonly #literals = new Map<string, number[]>();
  /** The spellings again, as a radix tree. It is built for the first word that has no exact match. */
  #tree: SearchableMap<true> | undefined;

  addWord(word: string, posting: number): void {
    const known = this.#spellings.get(word);
    if (known) {
      known.uses++;
      append(known.postings, posting);
    } else {
      this.#spellings.set(word, { postings: post(this.#stems, stemOf(word), posting), uses: 1 });
      this.#tree?.set(word, true);
    }
  }

  removeWord(word: string, slot: number): void {
    const known = this.#spellings.get(word);
    if (!known) return;
    drop(known.postings, slot);
    if (--known.uses > 0) return;
    this.#spellings.delete(word);
    this.#tree?.delete(word);
    if (known.postings.length === 0) this.#stems.delete(stemOf(word));
  }

  addLiteral(literal: string, posting: number): void {
    post(this.#literals, literal, posting);
  }

  removeLiteral(literal: string, slot: number): void {
    const postings = this.#literals.get(literal);
    if (!postings) return;
    drop(postings, slot);
    if (postings.length === 0) this.#literals.delete(literal);
  }

  /** Whether some memory has this very spelling. */
  has(word: string): boolean {
    return this.#spellings.has(word);
  }

  word(word: string): Postings {
    return this.#stems.get(stemOf(word)) ?? [];
  }

  literal(literal: string): Postings {
    return this.#literals.get(literal) ?? [];
  }

  startingWith(prefix: string): string[] {
    return [...this.#spellingTree().atPrefix(prefix).keys()];
  }

  /** The spellings within some edits of a word, leaving its first `fixed` letters alone. */
  near(word: string, edits: number, fixed: number): string[] {
    const start = word.slice(0, fixed);
    const ends = this.#spellingTree().atPrefix(start).fuzzyGet(word.slice(fixed), edits);
    return [...ends.keys()].map((end) => start + end);
  }

  #spellingTree(): SearchableMap<true> {
    if (!this.#tree) {
      this.#tree = new SearchableMap();
      for (const word of this.#spellings.keys()) this.#tree.set(word, true);
    }
    return this.#tree;
  }
}

/** Porter's rules are for English words: they would make one id of `4a7e` and `4a7`. */
function stemOf(word: string): string {
  return /^[a-z]+$/.test(word) ? stemmer(word) : word;
}

function post(terms: Map<string, number[]>, term: string, posting: number): number[] {
  const known = terms.get(term);
  // Most terms occur once, and an array that starts empty grows by 17 places.
  const postings = known ?? [posting];
  if (known) append(known, posting);
  else terms.set(term, postings);
  return postings;
}
