import { MemoryIndex } from "../../../src/holder/search/memory-index.ts";

type Sample = string | { content: string; tags?: string[]; holderId?: string; writtenAt?: number };

/** An index of memories written a millisecond apart. Each one's id is its content, which is what `find` gives. */
export function store(...samples: Sample[]) {
  const index = new MemoryIndex();
  for (const [at, sample] of samples.entries()) {
    const given = typeof sample === "string" ? { content: sample } : sample;
    index.add({ cellId: given.content, holderId: "ada", tags: [], writtenAt: at * 1000, ...given });
  }
  const find = (query?: string, tags?: string[]) => index.search({ query, tags, offset: 0, limit: 1000 }).cellIds;
  return { index, find };
}
