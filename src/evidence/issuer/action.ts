import { z } from "zod";
import { sha256, utf8 } from "../../protocol/bytes.ts";
import { checkLimit } from "../../protocol/limits.ts";
import { version } from "../../system/version.ts";
import { conform, EvidenceError } from "../errors.ts";
import { canonicalJson, toBase64url } from "../format/json.ts";
import {
  type AgentInteractionRecord,
  checkRedacted,
  keyRotation,
  newRecordId,
  type Outcome,
  recordSchema,
  schemaVersion,
} from "../format/record.ts";
import { redact, redactionPolicySchema, type Salts } from "../format/redaction.ts";
import { rotationRefs } from "../format/rotation.ts";
import { evidenceLimits } from "../limits.ts";
import type { IssuerKey } from "./keyring.ts";

/** The fields of a record that say in what setting an agent acts, under the draft's own names. */
export const contextSchema = recordSchema
  .pick({
    agent_version: true,
    agent_did: true,
    agent_workload_id: true,
    principal_id: true,
    delegation_chain: true,
    intent_attestation: true,
    auth_context: true,
    jurisdiction: true,
    retention_class: true,
    policy_refs: true,
    parent_record_id: true,
    workflow_id: true,
    trace_id: true,
    consumer_instructions: true,
  })
  .extend({ session_id: z.guid("must be a UUID") })
  .partial();

export type ActionContext = z.input<typeof contextSchema>;

export interface ToolCall {
  id: string;
  type: string;
  inputHash: Uint8Array;
  outputHash: Uint8Array;
  isWrite: boolean;
  atMs: number;
}

/** What is known of an action before it runs. Inputs and outputs are bytes, text or JSON; only their hashes are kept. */
export interface Intent {
  /** Each agent has its own chain. */
  agent: string;
  /** One of the draft's action types, or a reverse-DNS name. */
  type: string;
  subtype?: string | undefined;
  input?: unknown;
  /** In place of `input`. */
  inputHash?: Uint8Array | undefined;
  /** Stays readable unless it is redacted. */
  inputSummary?: string | undefined;
  reasoning?: unknown;
  toolCalls?: ToolCall[] | undefined;
  externalRefs?: { type: string; value: string; system?: string | undefined }[] | undefined;
  context?: ActionContext | undefined;
  redaction?: z.input<typeof redactionPolicySchema> | undefined;
}

/** How an action ended. */
export interface Ending extends Pick<Intent, "toolCalls" | "externalRefs"> {
  /** `completed` unless given. */
  outcome?: Outcome | undefined;
  output?: unknown;
  /** In place of `output`. */
  outputHash?: Uint8Array | undefined;
  outputSummary?: string | undefined;
  /** Now unless given. */
  atMs?: number | undefined;
}

export type Action = Intent & Ending;

const unsignedSchema = recordSchema.omit({ operator_id: true, operator_pubkey_id: true });

/** A record that lacks only its key and its place in a chain. Nothing raw or redacted is left in it. */
export interface Draft {
  record: Omit<AgentInteractionRecord, "operator_id" | "operator_pubkey_id">;
  salts: Salts;
}

/** What is kept free in a statement for its headers, its signature and the notes of a late delivery. */
const headroomBytes = 8 * 1024;

/** SHA-256 of bytes as they are, of text in UTF-8, and of any other value in its RFC 8785 form. */
export function hashContent(content: unknown = ""): Uint8Array {
  if (content instanceof Uint8Array) return sha256(content);
  try {
    return sha256(typeof content === "string" ? utf8(content) : canonicalJson(content));
  } catch (cause) {
    throw new EvidenceError("invalid_argument", "an input or output must be bytes, text or a JSON value", { cause });
  }
}

function fieldsOf(action: Action, sessionId: string, nowMs: number): Draft["record"] {
  const context = conform(contextSchema, action.context ?? {}, "the context", "invalid_argument");
  return {
    schema_version: schemaVersion,
    record_id: newRecordId(nowMs),
    session_id: context.session_id ?? sessionId,
    action_type: action.type,
    action_subtype: action.subtype ?? null,
    action_timestamp_ms: action.atMs ?? nowMs,
    captured_timestamp_ms: nowMs,
    written_timestamp_ms: null,
    agent_id: action.agent,
    agent_version: context.agent_version ?? `unstated; captured by saihm ${version}`,
    agent_did: context.agent_did ?? null,
    agent_workload_id: context.agent_workload_id ?? null,
    principal_id: context.principal_id ?? null,
    delegation_chain: context.delegation_chain ?? null,
    intent_attestation: context.intent_attestation ?? null,
    auth_context: context.auth_context ?? null,
    input_hash: toBase64url(action.inputHash ?? hashContent(action.input)),
    input_summary: action.inputSummary ?? null,
    outcome_state: action.outcome ?? "completed",
    outcome_hash: toBase64url(action.outputHash ?? hashContent(action.output)),
    outcome_summary: action.outputSummary ?? null,
    tool_calls: (action.toolCalls ?? []).map((call) => ({
      tool_id: call.id,
      tool_type: call.type,
      input_hash: toBase64url(call.inputHash),
      output_hash: toBase64url(call.outputHash),
      is_write: call.isWrite,
      timestamp_ms: call.atMs,
    })),
    // ISO 3166 leaves ZZ to its users, and it commonly means "unknown".
    jurisdiction: context.jurisdiction ?? "ZZ",
    retention_class: context.retention_class ?? "operational_1yr",
    policy_refs: context.policy_refs ?? [],
    external_refs: (action.externalRefs ?? []).map((ref) => ({
      ref_type: ref.type,
      ref_value: ref.value,
      ref_system: ref.system ?? null,
    })),
    parent_record_id: context.parent_record_id ?? null,
    workflow_id: context.workflow_id ?? null,
    trace_id: context.trace_id ?? null,
    consumer_instructions: context.consumer_instructions ?? null,
    reasoning_hash: action.reasoning === undefined ? null : toBase64url(hashContent(action.reasoning)),
    redaction_receipts: [],
  };
}

/** Refuses here whatever every custodian would refuse: once in a chain, such a record would block all that follow. */
export function draftOf(action: Action, sessionId: string): Draft {
  const nowMs = Date.now();
  const fields = conform(unsignedSchema, fieldsOf(action, sessionId, nowMs), "the record", "invalid_argument");
  if (fields.action_timestamp_ms > nowMs) throw new EvidenceError("invalid_argument", "the action is in the future");
  const policy = conform(
    redactionPolicySchema,
    action.redaction ?? { fields: [] },
    "the redaction",
    "invalid_argument",
  );
  const draft = redact(fields, policy);
  checkRedacted(draft.record);
  checkLimit("the record", canonicalJson(draft.record).length, evidenceLimits.statementBytes - headroomBytes, "bytes");
  return draft;
}

export function rotationDraft(agent: string, old: IssuerKey, next: IssuerKey, sessionId: string): Draft {
  const externalRefs = rotationRefs(next.publicKey);
  return draftOf({ agent, type: keyRotation, input: old.kid, output: next.kid, externalRefs }, sessionId);
}

/** The record with a note among its references. The first note of a type stays. */
export function noted<T extends Draft["record"]>(record: T, type: string, value: string): T {
  if (record.external_refs.some((ref) => ref.ref_type === type)) return record;
  return {
    ...record,
    external_refs: [...record.external_refs, { ref_type: type, ref_value: value, ref_system: null }],
  };
}

/** The record as captured now, which rule 6.3 asks for, with its first capture time kept in the open. */
export function recaptured(record: Draft["record"]): Draft["record"] {
  return {
    ...noted(record, "first_captured_timestamp_ms", String(record.captured_timestamp_ms)),
    captured_timestamp_ms: Math.max(Date.now(), record.action_timestamp_ms),
  };
}
