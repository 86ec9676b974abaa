import type { StampedRecord } from "../chain/event-types.ts";
import type { Publication } from "../chain/terms.ts";
import { type Integrity, integrity, inWindow, unaccounted, windowStart } from "../protocol/bfsi.ts";
import { type AttestationTerms, type DeploymentId, verifyEnvelope } from "../protocol/envelope.ts";
import { messageOf } from "../protocol/errors.ts";
import { type HolderId, holderIdOf } from "../protocol/ids.ts";

/** A posted attestation. One that is not valid covers nothing and disowns nothing. */
export interface Attestation extends AttestationTerms {
  /** The hash of the posted key. */
  holderId: HolderId;
  valid: boolean;
  /** Why it is not valid. */
  problem?: string;
}

export interface AttestedIntegrity extends Integrity {
  windowStart: number;
  /** Receipts in the window that are no replays, and that no attestation covers yet. */
  uncovered: number;
}

type Dated = Pick<StampedRecord, "receiptId" | "ordinal" | "anchoredAt">;

/**
 * Reads what was posted when the anchor had `receiptCount` receipts. Anyone may post any bytes, so this never throws.
 * Nobody can have checked a receipt that did not exist yet, so the attestation covers none past that count.
 */
export function readAttestation(deployment: DeploymentId, posted: Publication, receiptCount: number): Attestation {
  const holderId = holderIdOf(posted.publicKey);
  const invalid = { holderId, valid: false, throughOrdinal: 0, disowned: [] };
  try {
    const { operation, terms } = verifyEnvelope(posted, posted.publicKey, deployment);
    if (operation !== "ATTEST") return { ...invalid, problem: `it is a signed ${operation}, and no attestation` };
    const throughOrdinal = Math.min(terms.throughOrdinal, receiptCount);
    return { holderId, valid: true, throughOrdinal, disowned: terms.disowned };
  } catch (error) {
    return { ...invalid, problem: messageOf(error) };
  }
}

/**
 * One holder's bfsi at block time `at`, from all of its receipts in chain order and its attestations. These only ever
 * add up, so posting an old one again takes nothing back. A replay needs no attestation to count in M.
 */
export function attestedIntegrity(
  history: readonly Dated[],
  attestations: readonly AttestationTerms[],
  at: number,
): AttestedIntegrity {
  const covered = attestations.reduce((highest, { throughOrdinal }) => Math.max(highest, throughOrdinal), 0);
  const disowned = new Set(attestations.flatMap((attestation) => attestation.disowned));
  const replays = new Set(unaccounted(history, () => true));

  const recent = history.filter((receipt) => inWindow(receipt.anchoredAt, at));
  const firsts = recent.filter((receipt) => !replays.has(receipt));
  const foreign = firsts.filter(({ ordinal, receiptId }) => ordinal <= covered && disowned.has(receiptId));
  return {
    ...integrity(recent.length, recent.length - firsts.length + foreign.length),
    windowStart: windowStart(at),
    uncovered: firsts.filter(({ ordinal }) => ordinal > covered).length,
  };
}
