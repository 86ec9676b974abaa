import { concat, fromUtf8 } from "../protocol/bytes.ts";
import { SaihmError } from "../protocol/errors.ts";

/** All of stdin as text, refused as soon as it passes `maxBytes`. */
export async function readStdin(what: string, maxBytes: number): Promise<string> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of process.stdin) {
    length += chunk.length;
    if (length > maxBytes) throw new SaihmError("limit_exceeded", `${what} is over the limit of ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  const text = fromUtf8(concat(...chunks));
  if (text === undefined) throw new SaihmError("invalid_argument", `${what} is not UTF-8 text`);
  return text.replace(/^\uFEFF/, "");
}
