import canonicalize from "canonicalize";
import type { z } from "zod";
import { asBuffer, fromUtf8, utf8 } from "../../protocol/bytes.ts";
import { conform, EvidenceError } from "../errors.ts";

// The package is CommonJS, and its types describe an ES module.
const serialize = canonicalize as unknown as (value: unknown) => string | undefined;

/** The RFC 8785 form of a JSON value. */
export function canonicalJson(value: unknown): Uint8Array {
  return utf8(serialize(value) ?? "null");
}

/** Reads JSON that must be in RFC 8785 form, which also rules out a repeated key. */
export function parseCanonicalJson<T>(bytes: Uint8Array, schema: z.ZodType<T>, name: string): T {
  const text = fromUtf8(bytes);
  let json: unknown;
  try {
    json = JSON.parse(text ?? "");
  } catch (cause) {
    throw new EvidenceError("malformed", `${name} is not JSON in UTF-8`, { cause });
  }
  // The schema goes first: it bounds the nesting, and the serializer recurses.
  const value = conform(schema, json, name, "malformed");
  if (serialize(value) !== text) {
    throw new EvidenceError("malformed", `${name} is not canonical JSON (RFC 8785), or repeats a key`);
  }
  return value;
}

/** How byte strings appear in JSON: base64url without padding. */
export function toBase64url(bytes: Uint8Array): string {
  return asBuffer(bytes).toString("base64url");
}

export function fromBase64url(text: string): Uint8Array {
  return Buffer.from(text, "base64url");
}
