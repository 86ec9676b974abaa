/** The base of every error that the product raises on purpose: a stable code, and a message that names the cause. */
export class CodedError<Code extends string = string> extends Error {
  readonly code: Code;

  constructor(code: Code, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = new.target.name;
    this.code = code;
  }
}

/** Every code of the memory protocol, with the HTTP status that carries it. */
export const errorStatus = {
  // Named by the draft, section 3.
  no_wallet_seed: 400,
  envelope_signature_invalid: 401,
  operator_storage_unavailable: 503,
  operator_chain_unavailable: 503,
  rate_limited: 429,
  not_holder: 403,
  cell_not_found: 404,
  already_erased: 409,
  invalid_mode: 400,
  syndicate_grantees_empty: 400,
  contract_not_found: 404,
  already_revoked: 409,
  ineligible_proposer: 403,
  unknown_scope: 400,
  ineligible_voter: 403,
  proposal_not_found: 404,
  proposal_closed: 409,

  // Requests that the draft leaves without a code.
  invalid_argument: 400,
  malformed: 400,
  limit_exceeded: 413,
  not_found: 404,
  stale_request: 400,
  wrong_deployment: 400,
  unknown_holder: 401,
  not_enrolled: 403,
  quota_exceeded: 403,
  unknown_grantee: 404,
  unknown_tier: 400,
  invalid_expiry: 400,
  invalid_payload: 400,
  already_stored: 409,
  already_voted: 409,
  already_executed: 409,
  proposal_not_passed: 409,
  kek_outdated: 409,
  kek_revoked: 410,
  rejected_by_chain: 409,
  internal: 500,

  // Found on the caller's own machine.
  cell_damaged: 422,
  key_elsewhere: 422,
  wrong_passphrase: 401,
  operator_unreachable: 503,
  operator_misbehaved: 502,
  indexer_unreachable: 503,
  chain_unreachable: 503,
  outcome_unknown: 504,
  deployment_changed: 409,
  certificate_invalid: 422,
  audit_failed: 422,
  unsupported_version: 422,
  database_unavailable: 503,
  in_use: 409,
} as const;

export type ErrorCode = keyof typeof errorStatus;

export interface SaihmErrorOptions extends ErrorOptions {
  /** Seconds after which the same call may succeed. */
  retryAfter?: number | undefined;
}

/** A refusal or failure of the memory protocol, or of the layers under it. */
export class SaihmError extends CodedError<ErrorCode> {
  readonly retryAfter: number | undefined;

  constructor(code: ErrorCode, message: string, options?: SaihmErrorOptions) {
    super(code, message, options);
    this.retryAfter = options?.retryAfter;
  }
}

export function isErrorCode(code: string): code is ErrorCode {
  return Object.hasOwn(errorStatus, code);
}

/** Whether `error` carries one of `codes`. It serves for Node's system errors too. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && "code" in error && codes.includes(String(error.code));
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** One line for a person or a model: `code: message`. */
export function describeError(error: unknown): string {
  const code = error instanceof CodedError ? error.code : "internal";
  return `${code}: ${messageOf(error).replace(/\s*[\r\n]\s*/g, " ")}`;
}
