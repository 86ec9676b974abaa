import type { CellId, ContractId, HolderId } from "../protocol/ids.ts";
import { type OpenedCell, openCell } from "../protocol/secret/cell-cipher.ts";
import { MemoryIndex } from "./search/memory-index.ts";
import { type CellState, type Problem, problemWith, type StoredCell } from "./store/cache.ts";
import type { Store } from "./store/store.ts";

/** An open cell. It exists in this process's memory and nowhere else. */
export interface Memory extends OpenedCell {
  cellId: CellId;
  holderId: HolderId;
  kekVersion: number;
  /** The contract under which another holder's cell is read. */
  contractId?: ContractId | undefined;
}

const rowsPerRead = 1000;

/** The decrypted, searchable view of the local cache. */
export class Memories {
  readonly open = new Map<CellId, Memory>();
  readonly problems = new Map<CellId, Problem>();
  readonly index = new MemoryIndex();
  readonly #store: Store;
  #revision = 0;

  constructor(store: Store) {
    this.#store = store;
  }

  /** Takes in whatever any process has changed in the cache since the last call. */
  async catchUp(): Promise<void> {
    const { cache, db } = this.#store;
    for (let more = true; more; ) {
      const changes = await cache.since(db.read, this.#revision, rowsPerRead);
      for (const { revision, cell } of changes) {
        if (revision <= this.#revision) continue;
        this.#revision = revision;
        this.#apply(cell);
      }
      more = changes.length === rowsPerRead;
    }
  }

  /** Lets go of a cell's plaintext at once. */
  remove(cellId: CellId): void {
    if (this.open.delete(cellId)) this.index.remove(cellId);
    this.problems.delete(cellId);
  }

  #apply(next: CellState): void {
    const { cellId } = next;
    this.remove(cellId);
    if (next.state === "problem") this.problems.set(cellId, { cellId, code: next.code, message: next.message });
    if (next.state !== "stored") return;
    try {
      const memory = memoryIn(next);
      this.open.set(cellId, memory);
      this.index.add(memory);
    } catch (error) {
      this.#apply(problemWith(cellId, error));
    }
  }
}

function memoryIn({ cellId, cell, keys, share }: StoredCell): Memory {
  const { content, tags, custody, writtenAt } = openCell(cell, keys);
  // The operator checked the cell's timestamp. Without this bound, a sharer could date its cell to stay on top for ever.
  const latest = (Number(cell.timestamp) + 1) * 1e6 - 1;
  const { holderId, kekVersion } = cell;
  return {
    cellId,
    holderId,
    kekVersion,
    content,
    tags,
    custody,
    writtenAt: Math.min(writtenAt, latest),
    contractId: share?.contractId,
  };
}
