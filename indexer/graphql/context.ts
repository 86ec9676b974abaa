import { setImmediate as nextTurn } from "node:timers/promises";
import type { Hex } from "viem";
import { once } from "./list.ts";
import { type Progress, readProgress } from "./progress.ts";
import { disownedAmong } from "./queries/bfsi.ts";
import { erasedAmong } from "./queries/blacklist.ts";

/** What the fields of one request share. */
export interface Context {
  /** Read once, so that the whole answer goes by one clock. */
  progress(): Promise<Progress>;
  isErased(cellId: Hex): Promise<boolean>;
  isDisowned(ordinal: number): Promise<boolean>;
}

export function createContext(): Context {
  return { progress: once(readProgress), isErased: together(erasedAmong), isDisowned: together(disownedAmong) };
}

/** Turns a filter into a test of one key, whose calls for all of a page's rows share one query. */
function together<Key>(among: (keys: Key[]) => Promise<Key[]>): (key: Key) => Promise<boolean> {
  const waiting: Key[] = [];
  let answer: Promise<Set<Key>>;
  return async (key) => {
    if (waiting.push(key) === 1) answer = nextTurn().then(async () => new Set(await among(waiting.splice(0))));
    return (await answer).has(key);
  };
}
