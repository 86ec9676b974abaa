import type { ZodError } from "zod";
import { CodedError } from "../protocol/errors.ts";

/** Each error's number and gRPC status. The draft fixes 55 and 100 to 105, and gives the others a range (section 9). */
export const errorCodes = {
  unauthenticated: [1, "UNAUTHENTICATED"],
  daemon_unreachable: [2, "UNAVAILABLE"],

  command_not_found: [10, "NOT_FOUND"],
  invalid_request: [11, "INVALID_ARGUMENT"],
  execution_not_found: [12, "NOT_FOUND"],
  execution_exists: [13, "ALREADY_EXISTS"],
  output_too_large: [14, "RESOURCE_EXHAUSTED"],
  start_failed: [15, "FAILED_PRECONDITION"],
  internal: [19, "INTERNAL"],

  file_not_found: [20, "NOT_FOUND"],
  stale_offset: [21, "OUT_OF_RANGE"],
  transfer_failed: [22, "FAILED_PRECONDITION"],
  branch_not_found: [25, "NOT_FOUND"],
  branch_busy: [26, "FAILED_PRECONDITION"],
  merge_conflict: [27, "ABORTED"],
  branch_unreadable: [28, "FAILED_PRECONDITION"],
  merge_failed: [29, "ABORTED"],

  invalid_policy: [30, "FAILED_PRECONDITION"],
  invalid_profile: [31, "FAILED_PRECONDITION"],
  invalid_setup: [32, "FAILED_PRECONDITION"],
  in_use: [33, "FAILED_PRECONDITION"],
  branching_unavailable: [34, "FAILED_PRECONDITION"],
  audit_invalid: [35, "DATA_LOSS"],

  channel_binding_required: [40, "FAILED_PRECONDITION"],

  file_too_large: [50, "RESOURCE_EXHAUSTED"],
  decompression_limit_exceeded: [55, "RESOURCE_EXHAUSTED"],

  too_many_sessions: [60, "RESOURCE_EXHAUSTED"],

  authentication_failed: [70, "UNAUTHENTICATED"],

  response_challenge_required: [100, "FAILED_PRECONDITION"],
  response_throttled: [101, "RESOURCE_EXHAUSTED"],
  response_vi_swap_engaged: [102, "PERMISSION_DENIED"],
  response_tarpit_engaged: [103, "PERMISSION_DENIED"],
  response_dropped: [104, "UNAVAILABLE"],
  ring_buffer_data_loss: [105, "OUT_OF_RANGE"],
} as const;

export type SassErrorCode = keyof typeof errorCodes;

export interface Challenge {
  nonce: Uint8Array;
  ciphertext: Uint8Array;
}

export interface SassErrorOptions extends ErrorOptions {
  /** The nearest offset that would have worked. */
  offset?: number | undefined;
  challenge?: Challenge | undefined;
}

/** A refusal or failure of the execution daemon, its client or its commands. */
export class SassError extends CodedError<SassErrorCode> {
  /** The number on the wire. */
  readonly number: number;
  readonly offset: number | undefined;
  readonly challenge: Challenge | undefined;

  constructor(code: SassErrorCode, message: string, options?: SassErrorOptions) {
    super(code, message, options);
    this.number = errorCodes[code][0];
    this.offset = options?.offset;
    this.challenge = options?.challenge;
  }
}

export function codeOfNumber(number: number): SassErrorCode | undefined {
  return (Object.keys(errorCodes) as SassErrorCode[]).find((code) => errorCodes[code][0] === number);
}

/** A caller's text, quoted and cut short enough for a message. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
}

/** `field.path: what is wrong` */
export function firstIssue({ issues: [issue] }: ZodError): string {
  return [issue?.path.join(".").slice(0, 200), issue?.message].filter(Boolean).join(": ");
}
