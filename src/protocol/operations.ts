/** The operations that get a receipt on chain. An operation's number in the contracts is its position here, from 1. */
export const operations = [
  "REMEMBER",
  "FORGET",
  "SHARE",
  "REVOKE_SHARE",
  "PROPOSE",
  "VOTE",
  "RECALL",
  "STATUS",
] as const;
export type Operation = (typeof operations)[number];

/** In the order of the contracts' enum, from 0. */
export const shareModes = ["TEMPORARY", "PERMANENT", "SYNDICATE"] as const;
export type ShareMode = (typeof shareModes)[number];

/** In the order of the contracts' enum, from 0. */
export const voteChoices = ["FOR", "AGAINST", "ABSTAIN"] as const;
export type VoteChoice = (typeof voteChoices)[number];
