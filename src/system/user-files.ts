// Files that a user names: any of them may be missing, huge, a pipe, or saved by any editor.
import { closeSync, fstatSync, openSync, readSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { getSystemErrorMap } from "node:util";
import { asBuffer, fromUtf8 } from "../protocol/bytes.ts";
import { CodedError, messageOf, SaihmError } from "../protocol/errors.ts";
import { userPath, type WriteOptions, writeFileDurably } from "./files.ts";

export interface ReadOptions {
  /** 1 MiB unless given. */
  maxBytes?: number;
  /** What errors call the file. Give one where people may paste a key in place of the path. */
  name?: string;
}

/** PowerShell's `>` writes UTF-16, with a mark. */
const encodingsByMark: Record<string, string> = { fffe: "utf-16le", feff: "utf-16be" };

/** Gives a file in pieces, and refuses it as soon as it is known to pass the limit. */
export function* readPieces(path: string, { maxBytes = 2 ** 20, name = path }: ReadOptions = {}): Generator<Buffer> {
  let file: number | undefined;
  try {
    file = openSync(userPath(path), "r");
    const { size } = fstatSync(file);
    for (let total = 0; Math.max(size, total) <= maxBytes; ) {
      const piece = Buffer.allocUnsafe(64 * 1024);
      const length = readSync(file, piece);
      if (length === 0) return;
      total += length;
      yield piece.subarray(0, length);
    }
    throw new SaihmError("limit_exceeded", `${name} is over the limit of ${maxBytes} bytes`);
  } catch (error) {
    throw fileError(`cannot read ${name}`, error);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

export function readUserFile(path: string, options?: ReadOptions): Buffer {
  return Buffer.concat([...readPieces(path, options)]);
}

export function readUserText(path: string, options: ReadOptions = {}): string {
  const text = decodeText(readUserFile(path, options));
  if (text === undefined)
    throw new SaihmError("malformed", `${options.name ?? path} is not UTF-8 text; save it as UTF-8`);
  return text;
}

/** UTF-8, or UTF-16 with its byte order mark, with `\n` ending each line. Anything else gives undefined. */
export function decodeText(bytes: Uint8Array): string | undefined {
  const wide = encodingsByMark[asBuffer(bytes).toString("hex", 0, 2)];
  const text = wide ? new TextDecoder(wide).decode(bytes) : fromUtf8(bytes);
  return text?.includes("\0") ? undefined : text?.replace(/^\uFEFF/, "").replace(/\r\n?/g, "\n");
}

/** Writes all of a file or, after a crash, leaves the one that was there. It is owner-only unless `mode` is given. */
export function writeUserFile(path: string, data: string | Uint8Array, options: Pick<WriteOptions, "mode"> = {}): void {
  const target = userPath(path);
  try {
    const existing = statSync(target, { throwIfNoEntry: false });
    // A pipe or a device is written to, and a link is followed: neither is ours to replace.
    if (existing && !existing.isFile()) writeFileSync(target, data);
    else writeFileDurably(existing ? realpathSync(target) : target, data, options);
  } catch (error) {
    throw fileError(`cannot write ${path}`, error);
  }
}

/** A failure in the system's own words, without the name of a call or of a temporary file. */
export function fileError(what: string, cause: unknown): CodedError {
  if (cause instanceof CodedError) return cause;
  const [, reason = messageOf(cause)] = getSystemErrorMap().get((cause as { errno?: number }).errno ?? 0) ?? [];
  return new SaihmError("invalid_argument", `${what}: ${reason}`, { cause });
}
