import { concat } from "../../protocol/bytes.ts";
import { checkLimit } from "../../protocol/limits.ts";
import { evidenceLimits } from "../limits.ts";

const lineFeed = 0x0a;

/** Cuts a stream into MCP's messages, each with its line ending. Joined again, they are the stream byte for byte. */
export async function* lines(source: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let pieces: Uint8Array[] = [];
  let length = 0;
  for await (let chunk of source) {
    while (chunk.length > 0) {
      const end = chunk.indexOf(lineFeed) + 1;
      const piece = end === 0 ? chunk : chunk.subarray(0, end);
      chunk = chunk.subarray(piece.length);
      length += piece.length;
      checkLimit("an MCP message", length, evidenceLimits.messageBytes, "bytes or more");
      pieces.push(piece);
      if (end === 0) break;
      yield concat(...pieces);
      [pieces, length] = [[], 0];
    }
  }
  if (length > 0) yield concat(...pieces);
}
