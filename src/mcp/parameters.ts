// Tool arguments as hosts and models really send them: null or blank for "not given", and lists, objects and numbers
// as JSON strings. No error repeats a value, since it may be a secret.
import { SaihmError } from "../protocol/errors.ts";
import type { JsonSchema } from "./json-schema.ts";

export interface Parameter<T> {
  schema: JsonSchema;
  required: boolean;
  read(value: unknown, name: string): T;
}

export type Arguments<Parameters> = {
  [Name in keyof Parameters]: Parameters[Name] extends Parameter<infer T> ? T : never;
};

export function text(description: string, schema: JsonSchema = {}): Parameter<string> {
  return parameter({ type: "string", description, ...schema }, asText);
}

/** Text that a model may have sent as JSON by mistake, as it does when the text itself is JSON. */
export function freeText(description: string): Parameter<string> {
  return parameter({ type: "string", description }, (value) =>
    typeof value === "string" ? value : JSON.stringify(value),
  );
}

export function integer(description: string, schema: JsonSchema = {}): Parameter<number> {
  return parameter({ type: "integer", description, ...schema }, (value, name) => {
    const number = fromJsonString(value);
    return typeof number === "number" ? number : refuse(name, "a whole number");
  });
}

/** A list, which may also come as one string with commas in it. */
export function textList(
  description: string,
  schema: JsonSchema = { type: "array", items: { type: "string" } },
): Parameter<string[]> {
  return parameter({ ...schema, description }, (value, name) => {
    const parsed = fromJsonString(value);
    const items = Array.isArray(parsed) ? parsed : asText(typeof parsed === "string" ? parsed : value, name).split(",");
    return items.filter((item) => !isBlank(item)).map((item) => asText(item, `each of ${name}`));
  });
}

export function object(description: string): Parameter<object> {
  return parameter({ type: "object", description, additionalProperties: true }, (value, name) => {
    const parsed = fromJsonString(value);
    if (typeof parsed === "object" && parsed !== null && !Array.isArray(parsed)) return parsed;
    throw new SaihmError("invalid_payload", `${name} must be a JSON object`);
  });
}

export function optional<T>(inner: Parameter<T>): Parameter<T | undefined> {
  return { ...inner, required: false, read: (value, name) => (isBlank(value) ? undefined : inner.read(value, name)) };
}

/** Reads a call's arguments. `expires_at` counts as `expiresAt`, and the extra keys that some hosts add are ignored. */
export function readArguments<Parameters extends Record<string, Parameter<unknown>>>(
  parameters: Parameters,
  given: Record<string, unknown>,
): Arguments<Parameters> {
  const plain = (name: string): string => name.toLowerCase().replace(/[_-]/g, "");
  const values = new Map(Object.entries(given).map(([name, value]) => [plain(name), value]));
  const read = Object.entries(parameters).map(([name, { read }]) => [
    name,
    read(given[name] ?? values.get(plain(name)), name),
  ]);
  return Object.fromEntries(read);
}

function parameter<T>(schema: JsonSchema, read: Parameter<T>["read"]): Parameter<T> {
  return {
    schema,
    required: true,
    read: (value, name) => (value === undefined || value === null ? refuse(name, "given") : read(value, name)),
  };
}

function isBlank(value: unknown): boolean {
  return value === undefined || value === null || (typeof value === "string" && value.trim() === "");
}

function asText(value: unknown, name: string): string {
  return ["string", "number", "boolean"].includes(typeof value) ? String(value) : refuse(name, "text");
}

function fromJsonString(value: unknown): unknown {
  try {
    return typeof value === "string" ? JSON.parse(value) : value;
  } catch {
    return value;
  }
}

function refuse(name: string, expected: string): never {
  throw new SaihmError("invalid_argument", `${name} must be ${expected}`);
}
