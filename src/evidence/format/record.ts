import { randomBytes } from "node:crypto";
import { z } from "zod";
import { Rejection } from "../errors.ts";
import { evidenceLimits } from "../limits.ts";

export const schemaVersion = "air-1.0";

/** The types for which rule 6.4 asks for a redaction receipt. */
const regulatedTypes = [
  "regulated_data_access",
  "regulated_data_export",
  "payment_initiation",
  "payment_execution",
  "credit_decision",
];
export const keyRotation = "key_rotation";
const profileTypes = [...regulatedTypes, "trade_execution", "contract_execution", "configuration_change", keyRotation];
const reverseDns = /^[a-z][a-z0-9-]*(\.[a-z0-9][\w-]*)+$/i;

export const outcomes = ["completed", "failed", "partially_completed", "reversed", "pending_confirmation"] as const;
export type Outcome = (typeof outcomes)[number];

const text = z.string().refine((value) => value.isWellFormed(), "must be well-formed Unicode");
const optionalText = text.nullable();
const milliseconds = z.int().min(0);

/** 32 bytes in unpadded base64url. The last character holds two spare bits, which must be zero. */
export const digestField = z.string().regex(/^[\w-]{42}[AEIMQUYcgkosw048]$/, "must be 32 bytes in unpadded base64url");

/** An operator, agent or key id. These are keys in a database and words on a terminal. */
export const nameField = z
  .string()
  .refine(
    (value) => /^[^\p{Cc}\p{Cs}]+$/u.test(value) && Buffer.byteLength(value) <= evidenceLimits.nameBytes,
    `must be 1 to ${evidenceLimits.nameBytes} bytes of text without control characters`,
  );

export const actionTypeField = z
  .string()
  .max(255)
  .refine(
    (value) => profileTypes.includes(value) || reverseDns.test(value),
    `must be a reverse-DNS name such as com.example.refund, or one of ${profileTypes.join(", ")}`,
  );

/** The payload of a Signed Statement: the CDDL of the draft's section 5.2, with the constraints of 5.3. */
export const recordSchema = z.strictObject({
  schema_version: z.literal(schemaVersion),
  record_id: z.uuidv7("must be a version 7 UUID"),
  session_id: text.min(1),
  action_type: actionTypeField,
  action_subtype: optionalText,
  action_timestamp_ms: milliseconds,
  captured_timestamp_ms: milliseconds,
  written_timestamp_ms: z.null("must be null; the admission time is in the receipt"),
  agent_id: nameField,
  agent_version: text.min(1),
  agent_did: optionalText,
  agent_workload_id: optionalText,
  operator_id: nameField,
  operator_pubkey_id: nameField,
  principal_id: optionalText,
  delegation_chain: z.array(text).nullable(),
  intent_attestation: optionalText,
  auth_context: z
    .strictObject({
      token_type: text,
      scopes: z.array(text),
      audience: optionalText,
      expires_at_ms: milliseconds.nullable(),
    })
    .nullable(),
  input_hash: digestField,
  input_summary: optionalText,
  outcome_state: z.enum(outcomes),
  outcome_hash: digestField,
  outcome_summary: optionalText,
  tool_calls: z.array(
    z.strictObject({
      tool_id: text,
      tool_type: text,
      input_hash: digestField,
      output_hash: digestField,
      is_write: z.boolean(),
      timestamp_ms: milliseconds,
    }),
  ),
  jurisdiction: z.string().regex(/^[A-Z]{2}$/, "must be an ISO 3166-1 alpha-2 code, such as FR"),
  retention_class: z.enum(["regulatory_7yr", "regulatory_5yr", "regulatory_3yr", "operational_1yr", "custom"]),
  policy_refs: z.array(text),
  external_refs: z.array(z.strictObject({ ref_type: text, ref_value: text, ref_system: optionalText })),
  parent_record_id: z.guid("must be a UUID").nullable(),
  workflow_id: optionalText,
  trace_id: optionalText,
  consumer_instructions: optionalText,
  reasoning_hash: digestField.nullable(),
  redaction_receipts: z.array(
    z.strictObject({ field_path: text, original_hash: digestField, policy_id: text, timestamp_ms: milliseconds }),
  ),
});

export type AgentInteractionRecord = z.infer<typeof recordSchema>;

export function needsRedaction(actionType: string): boolean {
  return regulatedTypes.includes(actionType);
}

/** Rule 6.4. */
export function checkRedacted(record: Pick<AgentInteractionRecord, "action_type" | "redaction_receipts">): void {
  if (needsRedaction(record.action_type) && record.redaction_receipts.length === 0) {
    throw new Rejection("6.4", `a ${record.action_type} record needs a redaction receipt; redact at least one field`);
  }
}

/** A version 7 UUID (RFC 9562, section 5.7). */
export function newRecordId(nowMs: number): string {
  const bytes = randomBytes(16);
  bytes.writeUIntBE(nowMs, 0, 6);
  bytes.writeUInt8(0x70 | (bytes.readUInt8(6) & 0x0f), 6);
  bytes.writeUInt8(0x80 | (bytes.readUInt8(8) & 0x3f), 8);
  return bytes.toString("hex").replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}
