import { closeSync, openSync, readSync } from "node:fs";
import { getSystemErrorMap } from "node:util";
import { parse } from "yaml";
import type { z } from "zod";
import { concat, fromUtf8 } from "../protocol/bytes.ts";
import { CodedError, hasCode, messageOf, SaihmError } from "../protocol/errors.ts";
import { conform, EvidenceError } from "./errors.ts";

/** The system's own words, without the name of a call or of a temporary file. */
function reasonOf(error: unknown): string {
  return getSystemErrorMap().get((error as { errno: number }).errno)?.[1] ?? messageOf(error);
}

/** Runs `write`, and reports a failure as one of the place that the user chose. */
export function writingTo(path: string, write: () => void): void {
  try {
    write();
  } catch (cause) {
    throw new EvidenceError("invalid_argument", `cannot write to ${path}: ${reasonOf(cause)}`, { cause });
  }
}

/** Gives a file, or a pipe, in pieces. */
export function* readPieces(path: string): Generator<Uint8Array> {
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    for (;;) {
      const piece = Buffer.allocUnsafe(64 * 1024);
      const length = readSync(file, piece);
      if (length === 0) return;
      yield piece.subarray(0, length);
    }
  } catch (cause) {
    if (hasCode(cause, "ENOENT")) throw new EvidenceError("not_found", `there is no file ${path}`, { cause });
    throw new EvidenceError("invalid_argument", `cannot read ${path}: ${reasonOf(cause)}`, { cause });
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** Reads a file that a user named, and stops as soon as it passes `maxBytes`. */
export function readUserFile(path: string, maxBytes: number = 1024 * 1024): Uint8Array {
  const pieces: Uint8Array[] = [];
  let length = 0;
  for (const piece of readPieces(path)) {
    length += piece.length;
    if (length > maxBytes) throw new SaihmError("limit_exceeded", `${path} is over the limit of ${maxBytes} bytes`);
    pieces.push(piece);
  }
  return concat(...pieces);
}

/** Reads a binary file with `decode`, whose refusal then names the file. */
export function decodeFile<T>(path: string, decode: (bytes: Uint8Array) => T): T {
  const bytes = readUserFile(path);
  try {
    return decode(bytes);
  } catch (cause) {
    if (!(cause instanceof CodedError)) throw cause;
    throw new EvidenceError("malformed", `${path} is damaged, or the wrong file: ${cause.message}`, { cause });
  }
}

/** Text as editors save it: UTF-8, or UTF-16 with a byte-order mark, and any line ending. */
export function decodeText(bytes: Uint8Array): string | undefined {
  const utf16 = { 65534: "utf-16le", 65279: "utf-16be" }[((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0)];
  const text = utf16 ? new TextDecoder(utf16).decode(bytes) : fromUtf8(bytes);
  return text?.includes("\0") ? undefined : text?.replace(/^\uFEFF/, "").replace(/\r\n?/g, "\n");
}

export function readTextFile(path: string): string {
  const text = decodeText(readUserFile(path));
  if (text === undefined) throw new EvidenceError("malformed", `${path} is not UTF-8 text; save it as UTF-8`);
  return text;
}

/** Reads a YAML or JSON file, and checks it against a schema. */
export function readSettings<T>(path: string, schema: z.ZodType<T>): T {
  const text = readTextFile(path);
  let value: unknown;
  try {
    value = parse(text, { logLevel: "error" });
  } catch (cause) {
    const reason = messageOf(cause).split(":\n")[0];
    const cure = /alias/i.test(reason ?? "") ? "; put a value that starts with * in quotes" : "";
    throw new EvidenceError("malformed", `${path} is neither YAML nor JSON: ${reason}${cure}`, { cause });
  }
  // A policy that was lost in a copy must not pass for the laxest one.
  if (value === null) throw new EvidenceError("malformed", `${path} is empty; write {} to mean the defaults`);
  return conform(schema, value, path, "invalid_argument");
}
