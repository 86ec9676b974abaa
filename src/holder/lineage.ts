import { type ErrorCode, hasCode } from "../protocol/errors.ts";

interface Ending<Subject, Result> {
  end(subject: Subject): Promise<Result>;
  successorsOf(subject: Subject): Promise<Subject[]>;
  /** The refusals which say that a subject is gone already. */
  gone: ErrorCode[];
}

/**
 * Ends a cell or contract and all that have succeeded it, since callers hold on to ids that a rekey or a replacement
 * has outdated. It gives the first result, or the first refusal if there was nothing left to end.
 */
export async function endLineage<Subject, Result>(first: Subject, how: Ending<Subject, Result>): Promise<Result> {
  const lineage = [first];
  let result: Result | undefined;
  let refusal: unknown;
  for (const subject of lineage) {
    try {
      const ended = await how.end(subject);
      result ??= ended;
    } catch (error) {
      if (!hasCode(error, ...how.gone)) throw error;
      refusal ??= error;
    }
    lineage.push(...(await how.successorsOf(subject)));
  }
  if (result === undefined) throw refusal;
  return result;
}
