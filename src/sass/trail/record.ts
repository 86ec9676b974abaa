// The audit log's formats (section 10.3 and appendix C.4).
import { type KeyObject, sign, verify } from "node:crypto";
import { join } from "node:path";
import canonicalizeModule from "canonicalize";
import { z } from "zod";
import { concat, fromHex, sha256, toHex, utf8 } from "../../protocol/bytes.ts";

// The package is CommonJS, and its types describe an ES module.
const canonicalize = canonicalizeModule as unknown as (value: unknown) => string;

const hash = z.string().regex(/^[0-9a-f]{64}$/);
const signature = z.string().regex(/^[0-9a-f]{128}$/);

const recordSchema = z.strictObject({
  timestamp: z.iso.datetime(),
  event: z.looseObject({
    version: z.literal(1),
    seq: z.int(),
    type: z.string(),
    session: z.uuid().optional(),
    content_hash: hash.optional(),
  }),
  chain_hash: hash,
  signature,
});

const headSchema = z.strictObject({ version: z.literal(1), size: z.int().min(0), hash: hash.nullable(), signature });

export type AuditRecord = z.output<typeof recordSchema>;

/** What happened. Nothing that an agent typed belongs here: that is content, which can be purged. */
export type AuditEvent = { type: string; session?: string | undefined } & Record<string, string | number | undefined>;

/** How long the log is, and its last chain hash. */
export interface Head {
  size: number;
  hash: string | null;
}

export const emptyHead: Head = { size: 0, hash: null };

/** The files of an audit folder. */
export function auditFiles(folder: string): Record<"log" | "head" | "publicKey" | "content", string> {
  return {
    log: join(folder, "log.jsonl"),
    head: join(folder, "head.json"),
    publicKey: join(folder, "public.pem"),
    content: join(folder, "content"),
  };
}

function chainHash(previous: Head, event: object, timestamp: string): Uint8Array {
  const link = previous.hash === null ? utf8("SASS_GENESIS_BLOCK") : fromHex(previous.hash);
  return sha256(link, utf8(canonicalize(event)), utf8(timestamp));
}

export function signRecord(previous: Head, fields: AuditEvent, key: KeyObject): AuditRecord {
  const event = { ...fields, version: 1, seq: previous.size + 1 } as const;
  const timestamp = new Date().toISOString();
  const chained = chainHash(previous, event, timestamp);
  return { timestamp, event, chain_hash: toHex(chained), signature: toHex(sign(null, chained, key)) };
}

/** What is wrong with a record as the successor of `previous`, if anything. */
export function faultOf(record: AuditRecord, previous: Head, key: KeyObject): string | undefined {
  const chained = chainHash(previous, record.event, record.timestamp);
  if (record.event.seq !== previous.size + 1) return `is numbered ${record.event.seq}`;
  if (toHex(chained) !== record.chain_hash) return "does not match its chain hash";
  return verify(null, chained, key, fromHex(record.signature)) ? undefined : "is not signed by the daemon's key";
}

export function encodeRecord(record: AuditRecord): string {
  return canonicalize(record);
}

/** Undefined unless the line is exactly what `encodeRecord` gives, so that it has one reading. */
export function decodeRecord(line: string): AuditRecord | undefined {
  const record = parseJson(recordSchema, line);
  return record && encodeRecord(record) === line ? record : undefined;
}

/** A chain cut short is still a chain. The head is signed apart, under its own label, to say how long it was. */
function headMessage({ size, hash }: Head): Uint8Array {
  return concat(utf8("SASS_AUDIT_HEAD"), utf8(`${size}:${hash}`));
}

export function encodeHead(head: Head, key: KeyObject): string {
  return canonicalize({ version: 1, ...head, signature: toHex(sign(null, headMessage(head), key)) });
}

export function decodeHead(text: string, key: KeyObject): Head | undefined {
  const head = parseJson(headSchema, text);
  if (!head || !verify(null, headMessage(head), key, fromHex(head.signature))) return undefined;
  return { size: head.size, hash: head.hash };
}

export function contentHash(line: string): string {
  return toHex(sha256(utf8(line)));
}

function parseJson<T>(schema: z.ZodType<T>, text: string): T | undefined {
  try {
    return schema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}
