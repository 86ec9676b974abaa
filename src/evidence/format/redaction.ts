import { randomBytes } from "node:crypto";
import { z } from "zod";
import { sha256, utf8 } from "../../protocol/bytes.ts";
import { fromBase64url, toBase64url } from "./json.ts";
import type { AgentInteractionRecord } from "./record.ts";

export const redacted = "[REDACTED]";

/** The free text of a record. Every other field has a fixed form, or is what the chain is keyed by. `*` is any index. */
const redactable = [
  "action_subtype",
  "agent_did",
  "agent_workload_id",
  "principal_id",
  "delegation_chain.*",
  "intent_attestation",
  "auth_context.audience",
  "auth_context.scopes.*",
  "input_summary",
  "outcome_summary",
  "tool_calls.*.tool_id",
  "policy_refs.*",
  "external_refs.*.ref_value",
  "external_refs.*.ref_system",
  "workflow_id",
  "trace_id",
  "consumer_instructions",
];

// A path with a typing mistake would leave its value in the clear, so it is refused rather than passed over.
const path = z
  .string()
  .refine(
    (value) => redactable.includes(value.replace(/\.(0|[1-9]\d*)(?=\.|$)/, ".*")),
    `must be one of ${redactable.join(", ")}`,
  );

export const redactionPolicySchema = z.strictObject({
  id: z.string().min(1).default("urn:saihm:redaction:default"),
  fields: z.array(path),
  /** Short values can be guessed from a bare hash. With a salt, revealing one takes the salt too. */
  salt: z.boolean().default(false),
});

export type RedactionPolicy = z.output<typeof redactionPolicySchema>;

/** The salt of each salted field, by its path. */
export type Salts = Record<string, string>;

/** A redacted value, as its holder shows it to a verifier. */
export interface Disclosure {
  path: string;
  value: string;
  salt?: string | undefined;
}

type Redactable = Pick<AgentInteractionRecord, "redaction_receipts" | "captured_timestamp_ms">;
type Branch = Record<string, unknown>;

const saltLength = 32;

/** The byte 0xff is never in UTF-8, so the start of an unsalted value cannot be passed off as a salt. */
function hashOf({ value, salt }: Disclosure): string {
  const prefix = salt === undefined ? [] : [Uint8Array.of(0xff), fromBase64url(salt)];
  return toBase64url(sha256(...prefix, utf8(value)));
}

/** Every place that a dot path reaches, with its exact path. */
function* places(node: unknown, steps: string[], trail: string[] = []): Generator<[Branch, string, string]> {
  const [step, ...rest] = steps;
  if (typeof node !== "object" || node === null || step === undefined) return;
  for (const key of step === "*" ? Object.keys(node) : [step]) {
    if (rest.length === 0) yield [node as Branch, key, [...trail, key].join(".")];
    else yield* places((node as Branch)[key], rest, [...trail, key]);
  }
}

/** Replaces the policy's fields, and adds a receipt for each. A field that is null has nothing to hide. */
export function redact<T extends Redactable>(original: T, policy: RedactionPolicy): { record: T; salts: Salts } {
  const record = structuredClone(original);
  const salts: Salts = {};
  for (const field of policy.fields) {
    for (const [branch, key, path] of places(record, field.split("."))) {
      const value = branch[key];
      if (typeof value !== "string" || record.redaction_receipts.some((done) => done.field_path === path)) continue;
      if (policy.salt) salts[path] = toBase64url(randomBytes(saltLength));
      branch[key] = redacted;
      record.redaction_receipts.push({
        field_path: path,
        original_hash: hashOf({ path, value, salt: salts[path] }),
        policy_id: policy.id,
        timestamp_ms: record.captured_timestamp_ms,
      });
    }
  }
  return { record, salts };
}

/** Whether the record's redaction receipt commits to this value. */
export function matchesRedaction(record: AgentInteractionRecord, disclosure: Disclosure): boolean {
  if (disclosure.salt !== undefined && fromBase64url(disclosure.salt).length !== saltLength) return false;
  const receipt = record.redaction_receipts.find(({ field_path }) => field_path === disclosure.path);
  return receipt?.original_hash === hashOf(disclosure);
}
