import { closeSync, openSync, readSync } from "node:fs";
import { getSystemErrorMap } from "node:util";
import { SaihmError } from "../protocol/errors.ts";

const maxBytes = 64 * 1024;

/** PowerShell's `>` writes UTF-16, with a mark. */
const encodingsByMark: Record<string, string> = { fffe: "utf-16le", feff: "utf-16be" };

/** A key or deployment file, which may be a pipe. No error has the path, since people paste keys in its place. */
export function readShortText(path: string): string {
  const bytes = readStart(path, maxBytes + 1);
  if (bytes.length > maxBytes) throw new SaihmError("invalid_argument", `it is over the limit of ${maxBytes} bytes`);
  return new TextDecoder(encodingsByMark[bytes.toString("hex", 0, 2)]).decode(bytes).trim();
}

function readStart(path: string, size: number): Buffer {
  const bytes = Buffer.alloc(size);
  let file: number | undefined;
  try {
    file = openSync(path, "r");
    let length = 0;
    for (let read = 1; read > 0 && length < size; length += read) read = readSync(file, bytes.subarray(length));
    return bytes.subarray(0, length);
  } catch (error) {
    const [, reason = "it is unreadable"] = getSystemErrorMap().get((error as { errno: number }).errno) ?? [];
    throw new SaihmError("invalid_argument", reason);
  } finally {
    if (file !== undefined) closeSync(file);
  }
}
