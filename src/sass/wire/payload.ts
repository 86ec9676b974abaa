// Payloads are Base64 of Zstandard (section 6).
import { compress, decompress, init } from "@bokuweb/zstd-wasm";
import { asBuffer, concat, fromHex } from "../../protocol/bytes.ts";
import { messageOf } from "../../protocol/errors.ts";
import { SassError } from "../errors.ts";

export const maxPayloadBytes: number = 5 * 1024 * 1024;
/** Base64 of a payload that would not compress, with room for the framing. */
const maxEncodedBytes = maxPayloadBytes * 1.4;
/** Every block can bring new Huffman tables, so counting them bounds that work. An honest 5 MiB needs 40. */
const maxBlocks = 1024;

/**
 * An empty frame that declares no size. The library allocates whatever the first frame claims; behind this one it
 * decodes block by block into a buffer of our size, and stops at the first block that does not fit.
 */
const unsizedFrame = fromHex("28b52ffd0000010000");
const outputTooSmall = /code -70$/;

let loading: Promise<void> | undefined;

function loaded(): Promise<void> {
  loading ??= init();
  return loading;
}

export async function packPayload(plain: Uint8Array): Promise<Uint8Array> {
  await loaded();
  return Buffer.from(asBuffer(compress(plain, 3)).toString("base64"), "latin1");
}

export async function unpackPayload(encoded: Uint8Array): Promise<Uint8Array> {
  if (encoded.length > maxEncodedBytes) throw pastLimit(`${maxPayloadBytes} bytes`);
  const text = asBuffer(encoded).toString("latin1");
  if (/[^A-Za-z0-9+/=\r\n]/.test(text)) throw malformed("Base64");
  const frames = Buffer.from(text, "base64");
  checkBlockCount(frames);
  await loaded();
  try {
    return decompress(concat(unsizedFrame, frames), { defaultHeapSize: maxPayloadBytes });
  } catch (error) {
    throw outputTooSmall.test(messageOf(error)) ? pastLimit(`${maxPayloadBytes} bytes`) : malformed("Zstandard");
  }
}

/** Steps over the frame and block headers of RFC 8878, section 3.1.1, without decoding anything. */
function checkBlockCount(frames: Buffer): void {
  let at = 0;
  let blocks = 0;
  const take = (length: number): number => {
    if (at + length > frames.length) throw malformed("Zstandard");
    at += length;
    return frames.readUIntLE(at - length, length);
  };
  do {
    if (take(4) !== 0xfd2fb528) throw malformed("Zstandard");
    const descriptor = take(1);
    const singleSegment = (descriptor >> 5) & 1;
    const sizeBytes = descriptor >> 6 ? 1 << (descriptor >> 6) : singleSegment;
    const dictionaryBytes = (1 << (descriptor & 3)) >> 1;
    at += 1 - singleSegment + dictionaryBytes + sizeBytes;
    for (let last = false; !last; ) {
      if (++blocks > maxBlocks) throw pastLimit(`${maxBlocks} blocks`);
      const header = take(3);
      const repeatsOneByte = ((header >> 1) & 3) === 1;
      at += repeatsOneByte ? 1 : header >> 3;
      last = (header & 1) === 1;
    }
    if (descriptor & 4) take(4);
  } while (at < frames.length);
}

function pastLimit(limit: string): SassError {
  return new SassError("decompression_limit_exceeded", `the payload holds more than ${limit}; send it in pieces`);
}

function malformed(layer: string): SassError {
  return new SassError("invalid_request", `the payload is not valid ${layer}`);
}
