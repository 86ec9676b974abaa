import type { Hex } from "viem";
import { SaihmError } from "../../src/protocol/errors.ts";
import { parseId } from "../../src/protocol/ids.ts";
import { latestTime } from "../../src/protocol/time.ts";

/** An argument that may be left out, or be null. */
export type Maybe<T> = T | null | undefined;

/** An id as the chain and the tables have it. */
export function storedId(input: unknown, name: string): Hex {
  return `0x${parseId(input, name)}`;
}

export function wholeNumber(input: number, name: string, min: number, max: number): number {
  if (input > max) throw new SaihmError("limit_exceeded", `${name} is ${input}; the limit is ${max}`);
  if (Number.isInteger(input) && input >= min) return input;
  throw new SaihmError("invalid_argument", `${name} must be a whole number from ${min} to ${max}`);
}

/** The time that an `at` argument asks about. */
export async function timeOf(at: Maybe<number>, context: { progress(): Promise<{ now: number }> }): Promise<number> {
  if (at == null) return (await context.progress()).now;
  if (at > latestTime) throw new SaihmError("invalid_argument", "at looks like milliseconds; give UNIX seconds");
  return wholeNumber(at, "at", 0, latestTime);
}
