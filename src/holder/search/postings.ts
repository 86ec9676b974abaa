import { bisect } from "./bisect.ts";

/**
 * The memories that hold a term, in order of their slots. Each is one small integer, which V8 stores unboxed:
 * the slot, a bit that says the term is in the memory's label, and three bits of count.
 */
export type Postings = readonly number[];

const labelBit = 0b1000;
const maxCount = 0b0111;

export function slotOf(posting: number): number {
  return posting >> 4;
}

export function countOf(posting: number): number {
  return posting & maxCount;
}

export function isInLabel(posting: number): boolean {
  return (posting & labelBit) !== 0;
}

/** The posting of one occurrence. */
export function postingOf(slot: number, inLabel: boolean): number {
  return (slot << 4) | (inLabel ? labelBit : 0) | 1;
}

/** Adds a posting whose slot is the highest so far. */
export function append(postings: number[], posting: number): void {
  const last = postings.at(-1);
  if (last !== undefined && slotOf(last) === slotOf(posting)) postings[postings.length - 1] = sum(last, posting);
  else postings.push(posting);
}

export function drop(postings: number[], slot: number): void {
  const at = bisect(postings, (posting) => slotOf(posting) < slot);
  if (slotOf(postings[at] ?? -1) === slot) postings.splice(at, 1);
}

/** The memories that are in any of the lists, with their counts added up. */
export function union(lists: Postings[]): Postings {
  return shortestFirst(lists).reduce(merge, []);
}

/** The memories that are in all of the lists, each with its lowest count. */
export function intersection(lists: Postings[]): Postings {
  const [shortest = [], ...others] = shortestFirst(lists);
  return others.reduce(keepShared, shortest);
}

function shortestFirst(lists: Postings[]): Postings[] {
  return lists.toSorted((a, b) => a.length - b.length);
}

function sum(a: number, b: number): number {
  return ((a | b) & ~maxCount) | Math.min(countOf(a) + countOf(b), maxCount);
}

function merge(few: Postings, many: Postings): Postings {
  if (few.length === 0) return many;
  const merged: number[] = [];
  let at = 0;
  for (const posting of many) {
    while (at < few.length && (few[at] as number) <= posting) append(merged, few[at++] as number);
    append(merged, posting);
  }
  for (const posting of few.slice(at)) append(merged, posting);
  return merged;
}

function keepShared(few: Postings, many: Postings): Postings {
  const shared: number[] = [];
  let at = 0;
  for (const posting of few) {
    while (at < many.length && slotOf(many[at] as number) < slotOf(posting)) at++;
    const other = many[at] ?? -1;
    if (slotOf(other) !== slotOf(posting)) continue;
    shared.push((posting & other & ~maxCount) | Math.min(countOf(posting), countOf(other)));
  }
  return shared;
}
