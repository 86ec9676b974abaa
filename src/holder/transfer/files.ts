import { createReadStream, realpathSync, statSync, writeFileSync } from "node:fs";
import { hasCode, messageOf, SaihmError } from "../../protocol/errors.ts";
import { checkLimit } from "../../protocol/limits.ts";
import { userPath, writeFileDurably } from "../../system/files.ts";
import { importLimits } from "./formats.ts";

/** The bytes of a file, or of standard input for `-`. Past the limit it stops reading. */
export async function readImportFile(file: string): Promise<Uint8Array> {
  try {
    if (file === "-") return await readLimited(process.stdin);
    checkLimit("the file", statSync(userPath(file)).size, importLimits.fileBytes, "bytes");
    return await readLimited(createReadStream(userPath(file), { highWaterMark: 2 ** 20 }));
  } catch (error) {
    throw explained(error, `cannot read ${file}`);
  }
}

async function readLimited(stream: AsyncIterable<Uint8Array>): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of stream) {
    size += chunk.length;
    checkLimit("the input", size, importLimits.fileBytes, "bytes or more");
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Writes an export for its owner's eyes only. A crash leaves all of it, or the file that was there before. */
export function writeExportFile(file: string, bytes: Uint8Array): void {
  const path = userPath(file);
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    // A pipe or a device is written to, and a link is followed: neither is ours to replace.
    if (existing && !existing.isFile()) writeFileSync(path, bytes);
    else writeFileDurably(existing ? realpathSync(path) : path, bytes);
  } catch (error) {
    throw explained(error, `cannot write ${file}`);
  }
}

const reasons = { ENOENT: "no such file or folder", EISDIR: "it is a folder", EACCES: "permission denied" };

function explained(error: unknown, failure: string): SaihmError {
  if (error instanceof SaihmError) return error;
  const [, reason = messageOf(error)] = Object.entries(reasons).find(([code]) => hasCode(error, code)) ?? [];
  return new SaihmError("invalid_argument", `${failure}: ${reason}`, { cause: error });
}
