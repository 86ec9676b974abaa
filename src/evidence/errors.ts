import type { z } from "zod";
import { CodedError } from "../protocol/errors.ts";

export type EvidenceErrorCode =
  | "invalid_argument"
  | "malformed"
  | "not_found"
  | "already_exists"
  | "unsupported_version"
  | "no_key"
  | "key_expired"
  | "key_unavailable"
  | "wrong_key"
  | "rejected"
  | "unauthorized"
  | "forbidden"
  | "custodian_unreachable"
  | "custodian_misbehaved"
  | "log_diverged"
  | "verification_failed";

export class EvidenceError extends CodedError<EvidenceErrorCode> {}

/** The requirements of the draft's registration policy, by their numbers in section 6. */
export const rules = {
  "6.1": "Schema Conformance",
  "6.2": "Identity Binding",
  "6.3": "Temporal Ordering",
  "6.4": "Redaction Receipt Requirement",
} as const;

export type Rule = keyof typeof rules;

/** The words by which an issuer tells the refusals that it treats apart. SCRAPI has no field for that. */
export const refusalWords = {
  idTaken: "is already registered",
  identityLevel: "needs identity level",
  retiredKey: "enrol a new key and rotate to it",
} as const;

/** A record that breaks the registration policy. */
export class Rejection extends EvidenceError {
  readonly rule: Rule;
  readonly reason: string;

  constructor(rule: Rule, reason: string, options?: ErrorOptions) {
    super("rejected", `${rule} ${rules[rule]}: ${reason}`, options);
    this.rule = rule;
    this.reason = reason;
  }
}

/** Checks a value against a schema, and names the first field at fault. */
export function conform<T>(schema: z.ZodType<T>, value: unknown, name: string, code: EvidenceErrorCode): T {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  const place = issue?.path.length ? `${name}, at ${issue.path.join(".")}` : name;
  throw new EvidenceError(code, `${place}: ${issue?.message}`.slice(0, 500));
}
