import { fromUtf8 } from "../protocol/bytes.ts";
import { SaihmError } from "../protocol/errors.ts";

/** All of stdin, refused as soon as it passes `maxBytes`. */
export async function readStdinBytes(what: string, maxBytes: number): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of process.stdin) {
    length += chunk.length;
    if (length > maxBytes) throw new SaihmError("limit_exceeded", `${what} is over the limit of ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The same as text, with its line endings as they are. */
export async function readStdin(what: string, maxBytes: number): Promise<string> {
  const text = fromUtf8(await readStdinBytes(what, maxBytes));
  if (text === undefined) throw new SaihmError("invalid_argument", `${what} is not UTF-8 text`);
  return text.replace(/^\uFEFF/, "");
}
