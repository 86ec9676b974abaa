import { addExtension, Decoder, Encoder, Tag } from "cbor-x";
import { asBuffer } from "./bytes.ts";
import { type CborProfile, scanCbor } from "./cbor-scan.ts";

export type { CborProfile };
export { Tag };

/** A number that is written as binary64 even when it is whole, as the draft's status asks. */
export class Float64 {
  readonly value: number;

  constructor(value: number) {
    this.value = value;
  }
}

export type Cbor =
  number | bigint | string | boolean | null | Uint8Array | Float64 | Tag | readonly Cbor[] | ReadonlyMap<Cbor, Cbor>;

// Plain RFC 8949: none of cbor-x's own extensions, and the shortest head for every map.
const options = {
  useRecords: false,
  mapsAsObjects: false,
  tagUint8Array: false,
  useTag259ForMaps: false,
  variableMapSize: true,
  alwaysUseFloat: false,
};
const encoder = new Encoder(options) as Encoder & typeof options;
const decoder = new Decoder(options);

addExtension<Float64, number>({
  Class: Float64,
  // An extension without a tag only steers the encoder, which cbor-x allows and its types do not.
  tag: undefined as unknown as number,
  encode(float, write): Uint8Array {
    encoder.alwaysUseFloat = true;
    const written = write(float.value);
    encoder.alwaysUseFloat = false;
    return written;
  },
  decode: (value) => new Float64(value),
});

/** A copy of `value` with everything but its arrays, maps and tags passed through `change`, in the order written. */
function mapLeaves(value: Cbor, change: (leaf: Cbor) => Cbor): Cbor {
  const inner = (item: Cbor): Cbor => mapLeaves(item, change);
  if (Array.isArray(value)) return value.map(inner);
  if (value instanceof Map) return new Map(Array.from(value, ([key, item]) => [inner(key), inner(item)]));
  if (value instanceof Tag) return new Tag(inner(value.value), value.tag);
  return change(value);
}

/** cbor-x writes a whole number past 32 bits as a float, and any bigint in 64 bits. This picks the type that comes out shortest. */
function shortest(value: Cbor): Cbor {
  if (typeof value === "bigint" || (typeof value === "number" && Number.isSafeInteger(value))) {
    return value >= -(2 ** 32) && value < 2 ** 32 ? Number(value) : BigInt(value);
  }
  return value;
}

/** Encodes with the shortest heads and definite lengths. Maps keep their order, so the caller decides it. */
export function encodeCbor(value: Cbor): Uint8Array {
  // The encoder hands out a view of a buffer that it goes on using; a copy can be wiped and kept alone.
  return Buffer.from(encoder.encode(mapLeaves(value, shortest)));
}

/**
 * Decodes one item from untrusted bytes. Maps become `Map`s, integers written in 64 bits become bigints, and
 * byte strings are views of `bytes`.
 */
export function decodeCbor(bytes: Uint8Array, profile: CborProfile = {}): unknown {
  const texts = scanCbor(bytes, profile);
  // cbor-x hangs a DataView on its input, so it gets a view of its own.
  const item = decoder.decode(asBuffer(bytes).subarray());
  if (!texts.some((text) => text.startsWith("\ufeff"))) return item;
  // Without its optional native addon, cbor-x drops the byte order mark that starts a long string.
  const exact = texts.values();
  return mapLeaves(item, (leaf) => (typeof leaf === "string" ? (exact.next().value ?? leaf) : leaf));
}
