// An issuer asks for its own chain's head by signing the question, so that it needs no read token.
import { z } from "zod";
import { decodeSign1, encodeSign1, type Sign1, signSign1 } from "./cose.ts";
import { canonicalJson, parseCanonicalJson } from "./json.ts";
import type { Signer } from "./keys.ts";
import { nameField } from "./record.ts";

const schema = z.strictObject({
  query: z.literal("chain-head-1"),
  operator: nameField,
  agent: nameField,
  kid: nameField,
  askedAtMs: z.int(),
});

export type HeadQuery = Omit<z.infer<typeof schema>, "query">;

export function signHeadQuery(signer: Signer, query: HeadQuery): Uint8Array {
  return encodeSign1(signSign1(signer, new Map(), canonicalJson({ ...query, query: schema.shape.query.value })));
}

export function parseHeadQuery(bytes: Uint8Array): HeadQuery & { message: Sign1 } {
  const message = decodeSign1(bytes);
  return { ...parseCanonicalJson(message.payload ?? new Uint8Array(), schema, "the query"), message };
}
