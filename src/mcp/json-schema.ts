// The plain subset of JSON Schema that every MCP host accepts.
export type JsonSchema = Record<string, unknown>;

export interface ObjectSchema extends JsonSchema {
  type: "object";
  properties: Record<string, JsonSchema>;
  required: string[];
}

export const string: JsonSchema = { type: "string" };
export const number: JsonSchema = { type: "number" };
export const count: JsonSchema = { type: "integer" };
export const flag: JsonSchema = { type: "boolean" };
export const time: JsonSchema = { type: "integer", description: "UNIX seconds" };

export function arrayOf(items: JsonSchema): JsonSchema {
  return { type: "array", items };
}

export function objectOf(
  required: Record<string, JsonSchema>,
  optional: Record<string, JsonSchema> = {},
): ObjectSchema {
  return { type: "object", properties: { ...required, ...optional }, required: Object.keys(required) };
}
