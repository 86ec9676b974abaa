// The baseline serializations (section 3.3): a map keyed by field name, in CBOR or in JSON with Base64 for bytes.
import { asBuffer, fromUtf8, utf8 } from "../../protocol/bytes.ts";
import { type Cbor, decodeCbor, encodeCbor } from "../../protocol/cbor.ts";
import { messageOf } from "../../protocol/errors.ts";
import { SassError } from "../errors.ts";
import { type Method, parseMessage, type Received, type Side } from "./messages.ts";

export type Form = "cbor" | "json";

export function encodeMessage(form: Form, message: object): Uint8Array {
  return form === "cbor" ? encodeCbor(toCbor(message)) : utf8(JSON.stringify(message, bytesAsBase64));
}

export function decodeMessage<M extends Method, S extends Side>(
  form: Form,
  method: M,
  side: S,
  bytes: Uint8Array,
): Received<M, S> {
  let value: unknown;
  try {
    value = form === "cbor" ? fromCbor(decodeCbor(bytes)) : JSON.parse(fromUtf8(bytes) ?? "");
  } catch (error) {
    throw new SassError("invalid_request", `the ${side} of ${method} is not ${form}: ${messageOf(error)}`);
  }
  return parseMessage(method, side, value);
}

/** The replacer's own argument has been through `Buffer.toJSON` already, so this reads the original. */
function bytesAsBase64(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  return original instanceof Uint8Array ? asBuffer(original).toString("base64") : value;
}

function toCbor(value: unknown): Cbor {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value as Cbor;
  if (Array.isArray(value)) return value.map(toCbor);
  const present = Object.entries(value).filter(([, field]) => field !== undefined);
  return new Map(present.map(([key, field]) => [key, toCbor(field)]));
}

function fromCbor(item: unknown): unknown {
  return item instanceof Map ? Object.fromEntries(Array.from(item, ([key, field]) => [key, fromCbor(field)])) : item;
}
