import { asBuffer, fromUtf8 } from "./bytes.ts";
import { SaihmError } from "./errors.ts";
import { limits } from "./limits.ts";

/** What a decoder accepts beyond integers, strings, arrays, maps, booleans and null. */
export interface CborProfile {
  floats?: boolean;
  tags?: readonly number[];
}

/** One byte of input can become one object in memory, so the count needs a bound of its own. */
const maxItems = 200_000;

const major = { unsigned: 0, negative: 1, bytes: 2, text: 3, array: 4, map: 5, tag: 6, simple: 7 } as const;
const simple = { false: 20, null: 22, half: 25, double: 27 } as const;

/**
 * Checks that `input` is exactly one well-formed CBOR item (RFC 8949, section 3) within the profile, without
 * building it. cbor-x trusts declared lengths, recurses without bound and gives some tags a meaning of its own,
 * so it only ever sees bytes that passed here. Gives the item's text strings, in order.
 */
export function scanCbor(input: Uint8Array, profile: CborProfile): string[] {
  const bytes = asBuffer(input);
  const texts: string[] = [];
  let offset = 0;
  let items = 0;

  function refuse(reason: string): never {
    throw new SaihmError("malformed", `malformed CBOR at byte ${offset}: ${reason}`);
  }

  function take(length: number | bigint): number {
    if (length > bytes.length - offset) refuse("the input ends before the item does");
    offset += Number(length);
    return offset - Number(length);
  }

  function argument(info: number): number | bigint {
    if (info < 24) return info;
    if (info < 27) return bytes.readUIntBE(take(1 << (info - 24)), 1 << (info - 24));
    if (info === 27) return bytes.readBigUInt64BE(take(8));
    return refuse(info === 31 ? "indefinite lengths are not accepted" : "reserved length code");
  }

  function entries(count: number | bigint, depth: number): void {
    const seen = new Set<string>();
    for (let index = 0; index < count; index++) {
      const key = mapKey(depth);
      if (seen.has(key)) refuse("a map repeats a key");
      seen.add(key);
      item(depth);
    }
  }

  /** Reads a key, and gives a form of it that is the same for every encoding of the same value. */
  function mapKey(depth: number): string {
    const type = (bytes[offset] ?? 0) >> 5;
    if (type > major.text) refuse("a map key must be an integer or a string");
    const value = item(depth);
    return `${type}:${type < major.bytes ? value : bytes.toString("latin1", offset - Number(value), offset)}`;
  }

  /** Reads one item, and gives the argument of its head. */
  function item(depth: number): number | bigint {
    if (++items > maxItems) throw new SaihmError("limit_exceeded", `CBOR holds more than ${maxItems} items`);
    const head = bytes.readUInt8(take(1));
    const [type, info] = [head >> 5, head & 31];
    const value = argument(info);
    if (type >= major.array && type <= major.tag && depth >= limits.nesting) {
      throw new SaihmError("limit_exceeded", `CBOR is nested deeper than ${limits.nesting} levels`);
    }
    switch (type) {
      case major.bytes:
        take(value);
        break;
      case major.text:
        texts.push(fromUtf8(bytes.subarray(take(value), offset)) ?? refuse("a text string is not UTF-8"));
        break;
      case major.array:
        for (let index = 0; index < value; index++) item(depth + 1);
        break;
      case major.map:
        entries(value, depth + 1);
        break;
      case major.tag:
        if (!profile.tags?.includes(Number(value))) refuse(`tag ${value} is not accepted`);
        item(depth + 1);
        break;
      case major.simple:
        if (info >= simple.half && info <= simple.double) {
          if (!profile.floats) refuse("a float is not accepted here");
        } else if (info < simple.false || info > simple.null) refuse(`simple value ${value} is not accepted`);
    }
    return value;
  }

  item(0);
  if (offset < bytes.length) refuse("more bytes follow the item");
  return texts;
}
