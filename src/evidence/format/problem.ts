// SCRAPI's errors: Concise Problem Details (RFC 9290).
import { type Format, format, optional, struct, text } from "../../protocol/schema.ts";
import { Rejection, type Rule, rules } from "../errors.ts";

export const mediaTypes = {
  cose: "application/cose",
  cbor: "application/cbor",
  problem: "application/concise-problem-details+cbor",
} as const;

export interface Problem {
  title: string;
  detail?: string | undefined;
}

const rejectionUrn = "urn:ietf:params:scitt:error:signed-statement:rejected-by-registration-policy";

export const problemFormat: Format<Problem> = format(
  "the problem",
  struct<Problem>({ title: [-1, text(1024)], detail: [-2, optional(text(8192))] }, { open: true }),
);

/** The draft's 6.5. */
export function rejectionProblem(rejection: Rejection): Problem {
  return { title: "Rejected", detail: `${rejection.message.toWellFormed()} (${rejectionUrn})` };
}

/** The rejection that a problem reports, if it names a rule. */
export function rejectionIn({ detail = "" }: Problem): Rejection | undefined {
  const rule = /\b6\.[1-4]\b/.exec(detail)?.[0] as Rule | undefined;
  return rule && new Rejection(rule, detail.replace(`${rule} ${rules[rule]}: `, "").replace(` (${rejectionUrn})`, ""));
}
