import { isDeepStrictEqual } from "node:util";

/** One thing that is not as it should be. */
export interface Finding {
  /** Where it is wrong: in the chain's events, the contracts' state, the indexer, or against a holder's own log. */
  source: "history" | "contracts" | "indexer" | "holder";
  /** Such as `cell d851…` or `batch 7`. */
  subject: string;
  message: string;
}

/** A finding for each field of `rebuilt` that has another value in `found`. */
export function differences(source: Finding["source"], subject: string, rebuilt: object, found: object): Finding[] {
  const values = new Map(Object.entries(found));
  return Object.entries(rebuilt)
    .filter(([field, value]) => !isDeepStrictEqual(value, values.get(field)))
    .map(([field, value]) => ({
      source,
      subject,
      message: `${field} is ${shown(values.get(field))}, but the receipts give ${shown(value)}`,
    }));
}

/** The value may be a stranger's, of any size. */
function shown(value: unknown): string {
  const json = JSON.stringify(value) ?? "missing";
  return json.length > 300 ? `${json.slice(0, 300)}…` : json;
}
