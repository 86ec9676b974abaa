import { type PublicKey, unpackKey } from "../format/keys.ts";
import { type NoticeOf, verifyNotice } from "../format/notice.ts";

/** What a custodian has stated under its keys. */
export interface Stated {
  /** The keys that were trusted at the start, and those that they vouch for. */
  custodianKeys: PublicKey[];
  enrolments: NoticeOf<"enrolment">[];
  witnesses: NoticeOf<"witness">[];
}

/**
 * Reads a custodian's notices in the order of its log. One that no trusted key signed is passed over: it grants
 * nothing, and it may be from before the key that the verifier was given.
 */
export function readNotices(notices: readonly Uint8Array[], trusted: readonly PublicKey[]): Stated {
  const stated: Stated = { custodianKeys: [...trusted], enrolments: [], witnesses: [] };
  for (const statement of notices) {
    const notice = verifyNotice(statement, stated.custodianKeys);
    if (notice?.kind === "service_key") stated.custodianKeys.push(unpackKey(notice.key));
    else if (notice?.kind === "enrolment") stated.enrolments.push(notice);
    else if (notice?.kind === "witness") stated.witnesses.push(notice);
  }
  return stated;
}
