import MiniSearch from "minisearch";
import { stemmer } from "stemmer";

export interface IndexedMemory {
  cellId: string;
  holderId: string;
  content: string;
  tags: string[];
  /** In microseconds. */
  writtenAt: number;
}

export interface SearchRequest {
  query?: string | undefined;
  tags?: string[] | undefined;
  offset: number;
  limit: number;
}

export interface SearchResult {
  cellIds: string[];
  total: number;
}

/** Finds memories by their words and tags. It lives in memory only. */
export class MemoryIndex {
  readonly #memories = new Map<string, IndexedMemory>();
  #text: MiniSearch<IndexedMemory> | undefined;

  add(memory: IndexedMemory): void {
    this.remove(memory.cellId);
    this.#memories.set(memory.cellId, memory);
    this.#text?.add(memory);
  }

  remove(cellId: string): void {
    const memory = this.#memories.get(cellId);
    if (memory) this.#text?.remove(memory);
    this.#memories.delete(cellId);
  }

  search({ query = "", tags = [], offset, limit }: SearchRequest): SearchResult {
    const scores = query.trim()
      ? new Map(
          this.#textIndex()
            .search(query)
            .map(({ id, score }) => [id, score]),
        )
      : undefined;
    const found = [...this.#memories.values()]
      .filter((memory) => scores?.has(memory.cellId) ?? true)
      .filter((memory) => tags.every((tag) => memory.tags.some((own) => own.toLowerCase() === tag.toLowerCase())))
      .sort((a, b) => (scores?.get(b.cellId) ?? 0) - (scores?.get(a.cellId) ?? 0) || b.writtenAt - a.writtenAt);
    return { cellIds: found.slice(offset, offset + limit).map(({ cellId }) => cellId), total: found.length };
  }

  #textIndex(): MiniSearch<IndexedMemory> {
    if (!this.#text) {
      this.#text = new MiniSearch({ idField: "cellId", fields: ["content"], processTerm: stemmer });
      this.#text.addAll([...this.#memories.values()]);
    }
    return this.#text;
  }
}
