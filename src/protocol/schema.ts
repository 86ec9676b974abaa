import { equalBytes, fromHex, toHex } from "./bytes.ts";
import { type Cbor, type CborProfile, decodeCbor, encodeCbor, Float64 } from "./cbor.ts";
import { SaihmError } from "./errors.ts";
import type { Id } from "./ids.ts";
import { checkLimit } from "./limits.ts";

/** Maps a typed value to a CBOR item and back. `path` names the item in errors. */
export interface Codec<T> {
  encode(value: T): Cbor;
  decode(item: unknown, path: string): T;
  readonly optional?: boolean;
}

/** A codec applied to whole byte strings. */
export interface Format<T> {
  encode(value: T): Uint8Array;
  decode(bytes: Uint8Array): T;
}

export function mismatch(path: string, expected: string): never {
  throw new SaihmError("malformed", `${path} must be ${expected}`);
}

function plain<T extends Cbor>(decode: Codec<T>["decode"]): Codec<T> {
  return { encode: (value) => value, decode };
}

export const uint64: Codec<bigint> = plain((item, path) => {
  const whole = typeof item === "bigint" || (typeof item === "number" && Number.isSafeInteger(item));
  return whole && item >= 0 ? BigInt(item) : mismatch(path, "an unsigned integer");
});

export function uint(max: number = Number.MAX_SAFE_INTEGER): Codec<number> {
  return plain((item, path) => (uint64.decode(item, path) <= max ? Number(item) : mismatch(path, `at most ${max}`)));
}

export const float64: Codec<number> = {
  encode: (value) => new Float64(value),
  decode: (item, path) => (typeof item === "number" ? item : mismatch(path, "a number")),
};

export const boolean: Codec<boolean> = plain((item, path) =>
  typeof item === "boolean" ? item : mismatch(path, "true or false"),
);

export function text(maxBytes: number): Codec<string> {
  return plain((item, path) => {
    if (typeof item !== "string") mismatch(path, "text");
    checkLimit(path, Buffer.byteLength(item), maxBytes, "bytes");
    return item;
  });
}

export function oneOf<const T extends string | number>(values: readonly T[]): Codec<T> {
  return plain((item, path) => (values.includes(item as T) ? (item as T) : mismatch(path, values.join(" or "))));
}

export function bytes(length: number): Codec<Uint8Array> {
  return plain((item, path) =>
    item instanceof Uint8Array && item.length === length ? item : mismatch(path, `${length} bytes`),
  );
}

export function bytesUpTo(maxLength: number): Codec<Uint8Array> {
  return plain((item, path) => {
    if (!(item instanceof Uint8Array)) mismatch(path, "a byte string");
    checkLimit(path, item.length, maxLength, "bytes");
    return item;
  });
}

const word = bytes(32);

export function id<T extends Id>(): Codec<T> {
  return { encode: fromHex, decode: (item, path) => toHex(word.decode(item, path)) as T };
}

/** Bytes that the EVM world writes as `0x…`: addresses and transaction hashes. They decode in lower case. */
export function prefixedHex(length: number): Codec<`0x${string}`> {
  const raw = bytes(length);
  return { encode: (value) => fromHex(value.slice(2)), decode: (item, path) => `0x${toHex(raw.decode(item, path))}` };
}

export function list<T>(element: Codec<T>, maxLength: number): Codec<T[]> {
  return {
    encode: (values) => values.map((value) => element.encode(value)),
    decode(item, path): T[] {
      if (!Array.isArray(item)) mismatch(path, "an array");
      checkLimit(path, item.length, maxLength, "items long");
      return item.map((value, index) => element.decode(value, `${path}[${index}]`));
    },
  };
}

/** A map with text keys that the data chooses. */
export function dictionary<T>(element: Codec<T>): Codec<Record<string, T>> {
  return {
    encode: (record) => new Map(Object.entries(record).map(([key, value]) => [key, element.encode(value)])),
    decode(item, path): Record<string, T> {
      if (!(item instanceof Map)) mismatch(path, "a map");
      const entries = Array.from(item, ([key, value]) =>
        typeof key === "string" ? [key, element.decode(value, `${path}'s value`)] : mismatch(path, "keyed by text"),
      );
      return Object.fromEntries(entries);
    },
  };
}

/** A field of a struct that is left out when undefined. */
export function optional<T>(codec: Codec<T>): Codec<T | undefined> {
  return { ...(codec as Codec<T | undefined>), optional: true };
}

export type Fields<T> = { [Name in keyof T]-?: readonly [key: number | string, codec: Codec<T[Name]>] };

/** A map with fixed keys, written in the order given. Unknown keys are refused unless `open`. */
export function struct<T extends object>(fields: Fields<T>, { open = false } = {}): Codec<T> {
  const table = Object.entries(fields) as [keyof T & string, readonly [number | string, Codec<unknown>]][];
  return {
    encode(value): Cbor {
      const map = new Map<Cbor, Cbor>();
      for (const [name, [key, codec]] of table) if (value[name] !== undefined) map.set(key, codec.encode(value[name]));
      return map;
    },
    decode(item, path): T {
      if (!(item instanceof Map)) mismatch(path, "a map");
      const value: Record<string, unknown> = {};
      let known = 0;
      for (const [name, [key, codec]] of table) {
        if (item.has(key)) {
          value[name] = codec.decode(item.get(key), `${path}.${name}`);
          known++;
        } else if (!codec.optional) mismatch(`${path}.${name}`, "present");
      }
      if (!open && known < item.size) mismatch(path, "free of unknown keys");
      return value as T;
    },
  };
}

export interface FormatOptions extends CborProfile {
  /** Accept only the very bytes that `encode` gives, so that one value has one hash. */
  deterministic?: boolean;
}

export function format<T>(name: string, codec: Codec<T>, options: FormatOptions = {}): Format<T> {
  const encode = (value: T): Uint8Array => encodeCbor(codec.encode(value));
  return {
    encode,
    decode(input): T {
      const value = codec.decode(decodeCbor(input, options), name);
      if (options.deterministic && !equalBytes(encode(value), input)) mismatch(name, "in deterministic CBOR");
      return value;
    },
  };
}
