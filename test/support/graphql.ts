import assert from "node:assert/strict";
import { eventually } from "./waiting.ts";

/** The whole answer to a query, with its HTTP status. */
export async function graphqlAnswer(url: string, query: string, variables?: object) {
  const headers = { "content-type": "application/json" };
  const response = await fetch(url, { method: "POST", headers, body: JSON.stringify({ query, variables }) });
  return { status: response.status, ...JSON.parse(await response.text()) };
}

/** A query's `data`. Any error throws. */
export async function graphql(url: string, query: string, variables?: object) {
  const { data, errors } = await graphqlAnswer(url, query, variables);
  if (errors) throw new Error(errors[0].message);
  return data;
}

/**
 * Every item of a list, page by page.
 *
 * @example await allItems(url, "receipts", "receiptId ordinal", `holderId: "${holderId}"`)
 */
export async function allItems(url: string, list: string, fields: string, filters = "", pageSize = 1000) {
  const query = `query ($after: String) {
    list: ${list}(first: ${pageSize}, after: $after, ${filters}) { items { ${fields} } pageInfo { hasNextPage endCursor } }
  }`;
  const items = [];
  for (let after: string | undefined; ; ) {
    const page = (await graphql(url, query, { after })).list;
    items.push(...page.items);
    if (!page.pageInfo.hasNextPage) return items;
    after = page.pageInfo.endCursor;
  }
}

/** Waits until the indexer has the chain's present head. */
export async function indexed(url: string, timeoutMs?: number) {
  let head: number | undefined;
  await eventually(async () => {
    const { block, headBlock, caughtUp } = (await graphql(url, "{ indexing { block headBlock caughtUp } }")).indexing;
    head ??= headBlock ?? undefined;
    assert.ok(caughtUp && head !== undefined && block >= head, `the indexer is at block ${block} of ${head}`);
  }, timeoutMs);
}
