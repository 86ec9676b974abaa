import type { ToolAnnotations, Tool as ToolListing } from "@modelcontextprotocol/sdk/types.js";
import type { Holder } from "../holder/index.ts";
import { type ObjectSchema, objectOf } from "./json-schema.ts";
import { type Arguments, type Parameter, readArguments } from "./parameters.ts";

interface Definition<Parameters, Result> {
  name: string;
  title: string;
  /** Teaches a model when to use the tool. */
  description: string;
  annotations: Required<Omit<ToolAnnotations, "title">>;
  parameters: Parameters;
  output: ObjectSchema;
  run(holder: Holder, args: Arguments<Parameters>): Promise<Result>;
  /** The result in words, for hosts that show a model no structured content. */
  say(result: Result): string;
}

/** One of the eight tools. The MCP server and the command line both call it. */
export interface Tool<Result extends object = object> {
  listing: ToolListing;
  call(holder: Holder, given: Record<string, unknown>): Promise<{ result: Result; text: string }>;
}

export function defineTool<Parameters extends Record<string, Parameter<unknown>>, Result extends object>(
  definition: Definition<Parameters, Result>,
): Tool<Result> {
  const { name, title, description, annotations, parameters, output } = definition;
  const schemas = (required: boolean): ObjectSchema["properties"] =>
    Object.fromEntries(
      Object.entries(parameters).flatMap(([key, entry]) => (entry.required === required ? [[key, entry.schema]] : [])),
    );
  return {
    listing: {
      name,
      title,
      description,
      annotations,
      inputSchema: objectOf(schemas(true), schemas(false)),
      outputSchema: output,
    },
    async call(holder, given): Promise<{ result: Result; text: string }> {
      const result = await definition.run(holder, readArguments(parameters, given));
      return { result, text: definition.say(result) };
    },
  };
}

/** JSON that stays on one line for any reader, so that stored text cannot pose as another row or as our own words. */
export function quoted(value: unknown): string {
  const unsafe = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
  return JSON.stringify(value).replace(unsafe, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
