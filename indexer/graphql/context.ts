import { setImmediate as nextTurn } from "node:timers/promises";
import { db } from "ponder:api";
import { inArray } from "ponder";
import type { Hex } from "viem";
import { erasures } from "../ponder.schema.ts";
import { once } from "./list.ts";
import { type Progress, readProgress } from "./progress.ts";

/** What the fields of one request share. */
export interface Context {
  /** Read once, so that the whole answer goes by one clock. */
  progress(): Promise<Progress>;
  /** The calls for all of a page's rows share one query. */
  isErased(cellId: Hex): Promise<boolean>;
}

export function createContext(): Context {
  const waiting: Hex[] = [];
  let answer: Promise<Set<Hex>>;
  return {
    progress: once(readProgress),
    async isErased(cellId): Promise<boolean> {
      if (waiting.push(cellId) === 1) answer = nextTurn().then(() => erasedAmong(waiting.splice(0)));
      return (await answer).has(cellId);
    },
  };
}

async function erasedAmong(cellIds: Hex[]): Promise<Set<Hex>> {
  const rows = await db.select({ cellId: erasures.cellId }).from(erasures).where(inArray(erasures.cellId, cellIds));
  return new Set(rows.map(({ cellId }) => cellId));
}
