import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { getSystemErrorMap } from "node:util";
import { messageOf, SaihmError } from "../protocol/errors.ts";
import { userPath, writeFileDurably } from "../system/files.ts";

/** A file that a user named, refused without being read to its end if it passes `maxBytes`. */
export async function readSmallFile(path: string, maxBytes: number): Promise<Uint8Array> {
  const bytes = await buffer(createReadStream(userPath(path), { end: maxBytes })).catch((error: unknown) =>
    refuse(`cannot read ${path}`, error),
  );
  if (bytes.length <= maxBytes) return bytes;
  throw new SaihmError("limit_exceeded", `${path} is over the limit of ${maxBytes} bytes; is it the right file?`);
}

/** Writes a file that holds no secret. */
export function writePublicFile(path: string, text: string): void {
  try {
    writeFileDurably(userPath(path), text, { mode: 0o644 });
  } catch (error) {
    refuse(`cannot write ${path}`, error);
  }
}

function refuse(what: string, cause: unknown): never {
  const [, reason = messageOf(cause)] = getSystemErrorMap().get((cause as { errno: number }).errno) ?? [];
  throw new SaihmError("invalid_argument", `${what}: ${reason}`, { cause });
}
