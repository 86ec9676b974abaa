import { z } from "zod";
import { exchange, serviceUrl } from "../http/client.ts";
import { fromUtf8 } from "../protocol/bytes.ts";
import { messageOf, SaihmError } from "../protocol/errors.ts";

// The indexer is what is being audited, so nothing about its answers is taken for granted.

const count = z.int().nonnegative();
const row = z.record(z.string(), z.union([z.string(), z.number(), z.boolean(), z.null(), z.array(z.string())]));
const progress = z.object({ chainId: count, anchor: z.string(), block: count });
const page = z.object({
  items: z.array(row),
  pageInfo: z.object({ hasNextPage: z.boolean(), endCursor: z.string().nullable() }),
});
const answer = z.object({
  data: z.object({ result: z.unknown() }).nullish(),
  errors: z.array(z.object({ message: z.string() })).optional(),
});

export type Row = z.infer<typeof row>;
export type Progress = z.infer<typeof progress>;

const pageLength = 500;

export function readProgress(graphqlUrl: string): Promise<Progress> {
  return ask(graphqlUrl, progress, "{ result: indexing { chainId anchor block } }");
}

export function readObject(graphqlUrl: string, name: string, fields: string): Promise<Row> {
  return ask(graphqlUrl, row, `{ result: ${name} { ${fields} } }`);
}

/** Every item of a list. One that goes on past `maxRows` is refused, since it might never end. */
export async function readList(graphqlUrl: string, name: string, fields: string, maxRows: number): Promise<Row[]> {
  const selection = `{ items { ${fields} } pageInfo { hasNextPage endCursor } }`;
  const query = `query($after: String) { result: ${name}(first: ${pageLength}, after: $after) ${selection} }`;
  const rows: Row[] = [];
  for (let after: string | null = null; ; ) {
    const { items, pageInfo }: z.infer<typeof page> = await ask(graphqlUrl, page, query, { after });
    for (const item of items) rows.push(item);
    if (!pageInfo.hasNextPage) return rows;
    if (items.length === 0 || rows.length > maxRows) throw unusable(graphqlUrl, `its list of ${name} does not end`);
    after = pageInfo.endCursor;
  }
}

async function ask<T>(graphqlUrl: string, shape: z.ZodType<T>, query: string, variables = {}): Promise<T> {
  const { status, body } = await exchange(serviceUrl(graphqlUrl, "the GraphQL URL"), {
    headers: { "content-type": "application/json", accept: "application/json" },
    body: JSON.stringify({ query, variables }),
    timeoutMs: 60_000,
    maxBytes: 32 * 1024 * 1024,
  }).catch((error: unknown) => Promise.reject(unusable(graphqlUrl, messageOf(error) || "no connection")));

  const { data, errors } = answer.safeParse(parseJson(body)).data ?? {};
  if (errors?.[0]) throw unusable(graphqlUrl, `it answered "${errors[0].message.slice(0, 200)}"`);
  const result = shape.safeParse(data?.result);
  if (result.success) return result.data;
  throw unusable(graphqlUrl, `its answer, with HTTP status ${status}, is not a SAIHM indexer's`);
}

function parseJson(body: Uint8Array): unknown {
  try {
    return JSON.parse(fromUtf8(body) ?? "");
  } catch {
    return undefined;
  }
}

function unusable(graphqlUrl: string, reason: string): SaihmError {
  const message = `cannot read the indexer at ${new URL(graphqlUrl).origin}: ${reason}; check the GraphQL URL`;
  return new SaihmError("indexer_unreachable", message);
}
