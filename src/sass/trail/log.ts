import { createPublicKey, type KeyObject, randomBytes } from "node:crypto";
import {
  appendFileSync,
  closeSync,
  fdatasyncSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
} from "node:fs";
import { basename, join } from "node:path";
import { toHex } from "../../protocol/bytes.ts";
import { makePrivateFolder, syncFolder, writeFileDurably } from "../../system/files.ts";
import { quoted, SassError } from "../errors.ts";
import {
  type AuditEvent,
  auditFiles,
  contentHash,
  decodeRecord,
  emptyHead,
  encodeHead,
  encodeRecord,
  type Head,
  signRecord,
} from "./record.ts";
import { readSignedHead } from "./verify.ts";

/** Many times the longest record, since content is kept elsewhere. */
const tailBytes = 64 * 1024;

/** Starts an empty log, with the public key that checks it. */
export function createAuditLog(folder: string, key: KeyObject): void {
  const files = auditFiles(folder);
  makePrivateFolder(files.content);
  writeFileDurably(files.publicKey, createPublicKey(key).export({ type: "spki", format: "pem" }));
  writeFileDurably(files.log, "");
  writeFileDurably(files.head, encodeHead(emptyHead, key));
}

/** The one writer of an audit folder. A record reaches the system before `append` returns, and the disk at `sync`. */
export class AuditLog {
  readonly #files: ReturnType<typeof auditFiles>;
  readonly #key: KeyObject;
  readonly #fd: number;
  readonly #unsynced = new Set<string>();
  #head: Head;
  #syncedSize: number;

  constructor(folder: string, key: KeyObject) {
    this.#files = auditFiles(folder);
    this.#key = key;
    const signed = readSignedHead(folder, createPublicKey(key));
    makePrivateFolder(this.#files.content);
    this.#fd = openSync(this.#files.log, "a+", 0o600);
    const { head, tornAt } = readTail(this.#fd);
    if (!head || head.size < signed.size || (head.size === signed.size && head.hash !== signed.hash)) {
      closeSync(this.#fd);
      throw new SassError("audit_invalid", `${this.#files.log} does not reach its signed head; restore it from a copy`);
    }
    this.#head = head;
    this.#syncedSize = signed.size;
    if (tornAt === undefined) return;
    ftruncateSync(this.#fd, tornAt);
    this.append({ type: "torn_record_removed" });
  }

  get head(): Head {
    return this.#head;
  }

  /** `content` is kept beside the log under the event's session. The log has only its salted hash. */
  append(event: AuditEvent, content?: object): Head {
    const fields = { ...event };
    if (content && event.session) {
      const line = JSON.stringify({ salt: toHex(randomBytes(16)), content });
      const path = join(this.#files.content, `${event.session}.jsonl`);
      // The line break comes first, so that a write that was cut short cannot spoil this one.
      appendFileSync(path, `\n${line}`, { mode: 0o600 });
      this.#unsynced.add(path);
      fields.content_hash = contentHash(line);
    }
    const record = signRecord(this.#head, fields, this.#key);
    const { size } = fstatSync(this.#fd);
    try {
      appendFileSync(this.#fd, `${encodeRecord(record)}\n`);
    } catch (error) {
      ftruncateSync(this.#fd, size);
      throw error;
    }
    this.#head = { size: record.event.seq, hash: record.chain_hash };
    return this.#head;
  }

  /** Removes the content of one session, or of all (section 11.1), and gives how many. The chain stays valid. */
  purge(session?: string): number {
    const stored = readdirSync(this.#files.content).map((name) => basename(name, ".jsonl"));
    const chosen = stored.filter((id) => session === undefined || id === session.trim().toLowerCase());
    if (session !== undefined && chosen.length === 0) {
      throw new SassError(
        "invalid_request",
        `no content is kept for ${quoted(session)}; "audit show" names the sessions`,
      );
    }
    for (const id of chosen) this.append({ type: "content_purged", session: id });
    this.sync();
    for (const id of chosen) rmSync(join(this.#files.content, `${id}.jsonl`));
    syncFolder(this.#files.content);
    return chosen.length;
  }

  sync(): void {
    if (this.#syncedSize === this.#head.size) return;
    for (const path of this.#unsynced) {
      this.#unsynced.delete(path);
      appendFileSync(path, "", { flush: true });
    }
    syncFolder(this.#files.content);
    fdatasyncSync(this.#fd);
    writeFileDurably(this.#files.head, encodeHead(this.#head, this.#key));
    this.#syncedSize = this.#head.size;
  }

  close(): void {
    this.sync();
    closeSync(this.#fd);
  }
}

/** The head that the last whole line gives, and where a line without its end begins. */
function readTail(fd: number): { head: Head | undefined; tornAt: number | undefined } {
  const { size } = fstatSync(fd);
  const tail = Buffer.alloc(Math.min(size, tailBytes));
  readSync(fd, tail, 0, tail.length, size - tail.length);
  const end = tail.lastIndexOf("\n") + 1;
  const tornAt = end < tail.length ? size - tail.length + end : undefined;
  if (end === 0 && size === tail.length) return { head: emptyHead, tornAt };
  const record = decodeRecord(tail.toString("utf8", 0, end).split("\n").at(-2) ?? "");
  return { head: record && { size: record.event.seq, hash: record.chain_hash }, tornAt };
}
