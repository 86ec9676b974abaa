/** What search knows of a memory. */
export interface IndexedMemory {
  cellId: string;
  holderId: string;
  content: string;
  tags: string[];
  /** In microseconds. */
  writtenAt: number;
}

/** Oldest first. The id settles a tie, so that no order depends on which memory arrived first. */
export function byAge(a: IndexedMemory, b: IndexedMemory): number {
  return a.writtenAt - b.writtenAt || Number(a.cellId > b.cellId) - Number(a.cellId < b.cellId);
}

/** Tags in the one form in which they are compared. */
export function foldTags(tags: readonly string[]): string[] {
  return [...new Set(tags.map((tag) => tag.trim().toLowerCase().normalize()).filter(Boolean))];
}

export function hasTags(memory: IndexedMemory, tags: string[]): boolean {
  return tags.every((tag) => memory.tags.includes(tag));
}
