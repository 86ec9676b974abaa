import { be64, utf8 } from "./bytes.ts";
import { SaihmError } from "./errors.ts";
import { type CellId, type ContractId, type HolderId, hashId, idBytes } from "./ids.ts";
import { checkLimit, limits } from "./limits.ts";
import { type ShareMode, shareModes } from "./operations.ts";
import { latestTime, secondsPerDay } from "./time.ts";

/** The public terms of a sharing contract (draft, section 2.5). */
export interface ShareTerms {
  cellId: CellId;
  mode: ShareMode;
  granteeIds: HolderId[];
  /** 0 stands for no time bound. */
  expiresAt: number;
}

export const longestTemporaryShare = secondsPerDay;

/** A contract's id commits to its holder and its terms, and through the nonce to one request. */
export function contractIdOf(holderId: HolderId, nonce: Uint8Array, terms: ShareTerms): ContractId {
  return hashId(
    utf8("SAIHM-CONTRACT-v1"),
    idBytes(holderId),
    nonce,
    idBytes(terms.cellId),
    Uint8Array.of(shareModes.indexOf(terms.mode)),
    be64(terms.expiresAt),
    ...terms.granteeIds.map(idBytes),
  );
}

export function parseShareMode(input: string): ShareMode {
  const mode = shareModes.find((name) => name === input.trim().toUpperCase());
  if (!mode) throw new SaihmError("invalid_mode", `mode must be ${shareModes.join(", ")}`);
  return mode;
}

/** Applies the rules of each mode to a contract that `holderId` signs at `timestamp`. */
export function checkShareTerms(terms: ShareTerms, holderId: HolderId, timestamp: number): void {
  checkGrantees(terms, holderId);
  const problem = expiryProblem(terms, timestamp);
  if (problem) throw new SaihmError("invalid_expiry", problem);
}

/** A share ends at its `expiresAt`: that second is already too late. */
export function isExpired(expiresAt: number, now: number): boolean {
  return expiresAt !== 0 && now >= expiresAt;
}

function checkGrantees({ mode, granteeIds }: ShareTerms, holderId: HolderId): void {
  if (mode !== "SYNDICATE" && granteeIds.length !== 1) {
    throw new SaihmError("invalid_mode", `a ${mode} share has exactly one grantee; SYNDICATE takes a list`);
  }
  if (granteeIds.length === 0) throw new SaihmError("syndicate_grantees_empty", "a SYNDICATE share needs a grantee");
  checkLimit("the grantee list", granteeIds.length, limits.grantees, "long");
  if (new Set(granteeIds).size < granteeIds.length)
    throw new SaihmError("invalid_argument", "a grantee is listed twice");
  if (granteeIds.includes(holderId)) throw new SaihmError("invalid_argument", "a holder cannot be its own grantee");
}

function expiryProblem({ mode, expiresAt }: ShareTerms, timestamp: number): string | undefined {
  if (!Number.isSafeInteger(expiresAt) || expiresAt < 0) return "expiresAt must be a whole number of UNIX seconds";
  if (expiresAt > latestTime) return "expiresAt looks like milliseconds; give UNIX seconds";
  if (mode === "PERMANENT") return expiresAt === 0 ? undefined : "a PERMANENT share has no expiry; leave expiresAt out";
  if (mode === "SYNDICATE" && expiresAt === 0) return undefined;
  if (expiresAt <= timestamp) return `expiresAt must be in the future; it is now ${timestamp}`;
  const latest = timestamp + longestTemporaryShare;
  if (mode === "TEMPORARY" && expiresAt > latest) return `a TEMPORARY share lasts at most 24 hours, until ${latest}`;
  return undefined;
}
