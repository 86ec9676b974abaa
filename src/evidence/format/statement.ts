import { be32, be64, equalBytes, sha256, toHex, utf8 } from "../../protocol/bytes.ts";
import { bytes, bytesUpTo, optional, struct, text, uint } from "../../protocol/schema.ts";
import { EvidenceError } from "../errors.ts";
import { evidenceLimits } from "../limits.ts";
import { claimKeys, decodeSign1, encodeSign1, type Header, labels, type Sign1, signSign1 } from "./cose.ts";
import { canonicalJson, parseCanonicalJson } from "./json.ts";
import { algorithms, type Signer } from "./keys.ts";
import { type AgentInteractionRecord, recordSchema } from "./record.ts";

/** Which chain a record belongs to. */
export interface ChainName {
  operator: string;
  agent: string;
}

/** A chain's last record, which is all that the next one depends on. */
export interface ChainHead {
  sequence: number;
  chainHash: Uint8Array;
}

/** What stands before the first record of every chain. */
export const beforeFirst: ChainHead = { sequence: -1, chainHash: new Uint8Array(32) };

/** The protected header of a record (draft, 5.6). */
export interface StatementHeader extends ChainHead {
  kid?: Uint8Array | undefined;
  claims: ChainName;
  agent: string;
  contentHash: Uint8Array;
  prevChainHash: Uint8Array;
  actionAtMs: number;
}

/** A Signed Statement whose header has the right shape. Nothing in it is verified yet. */
export interface Statement {
  message: Sign1;
  header: StatementHeader;
}

const name = text(evidenceLimits.nameBytes);
const claims = struct<ChainName>(
  { operator: [claimKeys.issuer, name], agent: [claimKeys.subject, name] },
  { open: true },
);
const headerFields = {
  kid: [labels.kid, optional(bytesUpTo(evidenceLimits.nameBytes))],
  claims: [labels.claims, claims],
  agent: ["agent_id", name],
  chainHash: ["chain_hash", bytes(32)],
  contentHash: ["content_hash", bytes(32)],
  prevChainHash: ["prev_chain_hash", bytes(32)],
  sequence: ["sequence_number", uint()],
  actionAtMs: ["action_timestamp_ms", uint()],
} as const;
const headerCodec = struct<StatementHeader>(headerFields, { open: true });
const understood: unknown[] = [labels.algorithm, ...Object.values(headerFields).map(([label]) => label)];

function refuse(reason: string): never {
  throw new EvidenceError("malformed", reason);
}

/** The draft's section 5.7. */
export function chainHashOf(link: Omit<StatementHeader, keyof ChainHead | "claims">): Uint8Array {
  const agent = utf8(link.agent);
  return sha256(link.contentHash, link.prevChainHash, be64(link.actionAtMs), be32(agent.length), agent);
}

/** How a custodian's routes name an entry. Only someone who has seen the whole statement knows it. */
export function entryIdOf(bareStatement: Uint8Array): string {
  return toHex(sha256(bareStatement));
}

/** Signs a record as the one that follows `previous`. */
export function sealRecord(
  record: AgentInteractionRecord,
  previous: ChainHead,
  signer: Signer,
): ChainHead & { statement: Uint8Array } {
  const payload = canonicalJson(record);
  const link = {
    agent: record.agent_id,
    contentHash: sha256(payload),
    prevChainHash: previous.chainHash,
    actionAtMs: record.action_timestamp_ms,
  };
  const head = { sequence: previous.sequence + 1, chainHash: chainHashOf(link) };
  const header = headerCodec.encode({
    ...link,
    ...head,
    kid: utf8(record.operator_pubkey_id),
    claims: { operator: record.operator_id, agent: record.agent_id },
  });
  return { ...head, statement: encodeSign1(signSign1(signer, header as Header, payload)) };
}

export function parseStatement(input: Uint8Array): Statement {
  const message = decodeSign1(input);
  const fields = message.protected;
  if (fields.get(labels.algorithm) !== algorithms.es256) refuse("the protected header must name the algorithm ES256");
  if (![labels.kid, labels.x5t, labels.x5chain].some((label) => fields.has(label))) {
    refuse("the protected header must identify the key by kid, x5t or x5chain");
  }
  const critical = fields.get(labels.critical) ?? [];
  if (!Array.isArray(critical) || !critical.every((label) => understood.includes(label))) {
    refuse("the protected header marks a parameter as critical that this profile does not know");
  }
  for (const [label] of Object.values(headerFields)) {
    if (label !== labels.kid && !fields.has(label)) {
      refuse(`the protected header lacks ${label === labels.claims ? "CWT Claims (15)" : label}`);
    }
  }
  const header = headerCodec.decode(fields, "header");
  if (header.agent !== header.claims.agent) refuse("the header's agent_id differs from its sub claim");
  return { message, header };
}

/** Reads the payload, once it matches `content_hash`, and holds the header's copies of its fields to it. */
export function readRecord({ message, header }: Statement): AgentInteractionRecord {
  if (message.payload === null) refuse("the payload is missing");
  if (!equalBytes(sha256(message.payload), header.contentHash)) refuse("the payload does not match content_hash");
  const record = parseCanonicalJson(message.payload, recordSchema, "the payload");
  const copies = {
    operator_id: record.operator_id === header.claims.operator,
    agent_id: record.agent_id === header.agent,
    action_timestamp_ms: record.action_timestamp_ms === header.actionAtMs,
    operator_pubkey_id: header.kid === undefined || equalBytes(utf8(record.operator_pubkey_id), header.kid),
  };
  for (const [field, agrees] of Object.entries(copies)) {
    if (!agrees) refuse(`the payload's ${field} differs from the header's copy`);
  }
  return record;
}
