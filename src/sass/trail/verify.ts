import { createPublicKey, type KeyObject } from "node:crypto";
import { createReadStream, existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { LRUCache } from "lru-cache";
import { SassError } from "../errors.ts";
import { layoutOf } from "../setup/layout.ts";
import { readSettings } from "../setup/settings.ts";
import {
  type AuditRecord,
  auditFiles,
  contentHash,
  decodeHead,
  decodeRecord,
  emptyHead,
  faultOf,
  type Head,
} from "./record.ts";

export interface VerifyOptions {
  /** The path of a copy of the daemon's public key. The one in the data folder is only as safe as that folder. */
  key?: string | undefined;
  /** A head that was kept elsewhere, such as on the chain. The log must pass through it. */
  witnessed?: Head | undefined;
  /** Sees each record once it is checked, with its content unless that was purged. */
  visit?(record: AuditRecord, content: unknown): void;
}

export interface AuditReport {
  records: number;
  /** The last chain hash. */
  head: string | null;
  /** The part that is on the disk for certain. A running daemon is a moment ahead of it. */
  durable: Head;
  /** Records whose content was purged. */
  purged: number;
}

const maxRecordLength = 64 * 1024;

/** Checks every link, signature and piece of content in a data folder's audit log. The first fault is thrown. */
export async function verifyAudit(data: string, options: VerifyOptions = {}): Promise<AuditReport> {
  const folder = layoutOf(data).audit;
  const files = auditFiles(folder);
  const key = readAuditKey(options.key ?? files.publicKey);
  const expected = { signed: readSignedHead(folder, key), witnessed: options.witnessed ?? emptyHead };
  const contents = new LRUCache<string, Map<string, string>>({
    max: 32,
    memoMethod: (session) => readContent(join(files.content, `${session}.jsonl`)),
  });
  /** By session, the records without content that no purge has explained yet. */
  const missing = new Map<string, { first: number; count: number }>();
  let head = emptyHead;
  let purged = 0;

  for await (const line of wholeLines(files.log)) {
    const record = decodeRecord(line);
    const fault = record ? faultOf(record, head, key) : "is malformed, or from a later release";
    if (!record || fault) throw invalid(`record ${head.size + 1} ${fault}`);
    head = { size: record.event.seq, hash: record.chain_hash };
    for (const [name, { size, hash }] of Object.entries(expected)) {
      if (size === head.size && hash !== head.hash) throw invalid(`record ${size} is not the ${name} head`);
    }
    const { type, session = "", content_hash } = record.event;
    const content = content_hash && contents.memo(session).get(content_hash);
    if (content_hash && !content) {
      const gap = missing.get(session) ?? { first: head.size, count: 0 };
      missing.set(session, { ...gap, count: gap.count + 1 });
    }
    if (type === "content_purged") {
      purged += missing.get(session)?.count ?? 0;
      missing.delete(session);
    }
    options.visit?.(record, content ? JSON.parse(content).content : undefined);
  }

  for (const [name, { size }] of Object.entries(expected)) {
    if (size > head.size) throw invalid(`it has ${head.size} records, and the ${name} head counts ${size}`);
  }
  const [unexplained] = missing.values();
  if (unexplained) throw invalid(`the content of record ${unexplained.first} was changed, or removed without a purge`);
  return { records: head.size, head: head.hash, durable: expected.signed, purged };
}

export function readAuditKey(path: string): KeyObject {
  const pem = readSettings(path, "audit_invalid");
  try {
    const key = createPublicKey(pem);
    if (key.asymmetricKeyType === "ed25519") return key;
  } catch {
    // Refused below, with what is wanted in its place.
  }
  throw new SassError("audit_invalid", `${path} is not an Ed25519 public key in PEM`);
}

export function readSignedHead(folder: string, key: KeyObject): Head {
  const path = auditFiles(folder).head;
  const head = existsSync(path) ? decodeHead(readFileSync(path, "utf8"), key) : undefined;
  if (!head) throw invalid(`${path} is missing, or not signed by the daemon's key`);
  return head;
}

/**
 * The lines that the file has now: a later one could name content that was not there when it was read. A last line
 * without its end is a write in progress, or one that a crash cut short.
 */
async function* wholeLines(path: string): AsyncGenerator<string> {
  const size = statSync(path, { throwIfNoEntry: false })?.size;
  let rest = "";
  for await (const text of size ? createReadStream(path, { encoding: "utf8", end: size - 1 }) : []) {
    const lines = (rest + text).split("\n");
    rest = lines.pop() ?? "";
    yield* lines;
    if (rest.length > maxRecordLength) throw invalid("it has a line that is too long for a record");
  }
}

function readContent(path: string): Map<string, string> {
  const lines = existsSync(path) ? readFileSync(path, "utf8").split("\n") : [];
  return new Map(lines.map((line) => [contentHash(line), line]));
}

function invalid(cause: string): SassError {
  return new SassError("audit_invalid", `the audit log cannot be trusted: ${cause}`);
}
