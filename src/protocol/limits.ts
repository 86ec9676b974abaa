import { SaihmError } from "./errors.ts";

/** The protocol's size limits. Holder and operator both apply them. */
export const limits = {
  contentBytes: 1024 * 1024,
  tags: 64,
  tagBytes: 256,
  grantees: 256,
  /** Active contracts on one cell. */
  sharesPerCell: 256,
  scopeBytes: 64,
  payloadBytes: 16 * 1024,
  nesting: 32,
  /** Receipt ids that one attestation disowns: it has to fit a 128 KB transaction. */
  disownedReceipts: 3000,
  /** How far a request's timestamp may be from the operator's clock, in seconds. */
  clockSkew: 300,
} as const;

/** The draft gives a KEK version four bytes. */
export const maxKekVersion = 0xffff_ffff;

/** Refuses a size past its limit, naming both: "content is 9 bytes; the limit is 8". */
export function checkLimit(what: string, size: number, limit: number, unit: string): void {
  if (size > limit) throw new SaihmError("limit_exceeded", `${what} is ${size} ${unit}; the limit is ${limit}`);
}
