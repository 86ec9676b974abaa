import { foldTags, hasTags, type IndexedMemory } from "./memory.ts";
import { parseQuery } from "./query.ts";
import { type Ranking, TextIndex } from "./text-index.ts";
import { Timeline, Timelines } from "./timeline.ts";

export type { IndexedMemory };

export interface SearchRequest {
  /** Any text. Without one, memories come newest first. */
  query?: string | undefined;
  /** A memory must have all of them, in any case. */
  tags?: readonly string[] | undefined;
  offset: number;
  limit: number;
}

export interface SearchResult {
  cellIds: string[];
  /** How many memories match, on all pages. */
  total: number;
}

/**
 * Finds memories by their words and tags. It lives in memory only, and its results depend on nothing but the
 * memories that it holds now.
 *
 * @example index.search({ query: "where do we deploy?", tags: ["ops"], offset: 0, limit: 20 })
 */
export class MemoryIndex {
  readonly #byId = new Map<string, IndexedMemory>();
  readonly #all = new Timeline();
  readonly #byTag = new Timelines();
  /** Built for the first query, and kept current from then on. */
  #text: TextIndex | undefined;

  /** Adds a memory, in place of any with the same cellId. */
  add({ cellId, holderId, content, tags, writtenAt }: IndexedMemory): void {
    this.remove(cellId);
    // Removal reads the memory again, so it is copied out of the caller's reach.
    const memory = { cellId, holderId, content, tags: foldTags(tags), writtenAt };
    this.#byId.set(cellId, memory);
    this.#all.add(memory);
    for (const tag of memory.tags) this.#byTag.add(tag, memory);
    this.#text?.add(memory);
  }

  remove(cellId: string): void {
    const memory = this.#byId.get(cellId);
    if (!memory) return;
    this.#byId.delete(cellId);
    this.#all.remove(memory);
    for (const tag of memory.tags) this.#byTag.remove(tag, memory);
    this.#text?.remove(memory);
  }

  /** One page of matches, best first. Of two that match equally well, the newer comes first. */
  search({ query = "", tags = [], offset, limit }: SearchRequest): SearchResult {
    const { best, total } = this.#rank(query.trim(), foldTags(tags), offset + limit);
    return { cellIds: best.slice(offset, offset + limit).map(({ cellId }) => cellId), total };
  }

  #rank(query: string, tags: string[], count: number): Ranking {
    const tokens = parseQuery(query);
    if (tokens.length > 0) return this.#textIndex().rank(tokens, tags, count);
    // Punctuation alone, such as `=>`, is sought as it stands.
    const tagged = this.#tagged(tags);
    const found = query ? tagged.filter(({ content }) => content.includes(query)) : tagged;
    return { best: found.slice(Math.max(0, found.length - count)).reverse(), total: found.length };
  }

  #tagged(tags: string[]): readonly IndexedMemory[] {
    const [rarest = this.#all] = tags.map((tag) => this.#byTag.of(tag)).sort((a, b) => a.size - b.size);
    return tags.length > 1 ? rarest.oldestFirst().filter((memory) => hasTags(memory, tags)) : rarest.oldestFirst();
  }

  #textIndex(): TextIndex {
    if (!this.#text) {
      this.#text = new TextIndex();
      for (const memory of this.#all.oldestFirst()) this.#text.add(memory);
    }
    return this.#text;
  }
}
