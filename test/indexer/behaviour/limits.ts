// What the server refuses before it touches any database.
import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { json } from "node:stream/consumers";
import { test } from "node:test";
import fc from "fast-check";
import { buildClientSchema, getIntrospectionQuery } from "graphql";
import { alice } from "../../audit/scene.ts";
import { graphql } from "../../support/graphql.ts";
import { randomId } from "../../support/relayer.ts";
import type { World } from "../world.ts";

export async function keepsItsLimits({ graphqlUrl, indexer, refusal, ask }: World) {
  const send = (body: string | Uint8Array, url = graphqlUrl) =>
    fetch(url, { method: "POST", headers: { "content-type": "application/json" }, body });
  const times = (count: number, part: (index: number) => string) => Array.from({ length: count }, (_, n) => part(n));

  await test("a page holds at most 1,000 items", async () => {
    assert.match(await refusal("{ receipts(first: 1001) { totalCount } }"), /^limit_exceeded: .* the limit is 1000$/);
    assert.match(await refusal("query ($n: Int) { shares(first: $n) { totalCount } }", { n: 2 ** 31 - 1 }), /^limit/);
    assert.match(await refusal("{ blacklist(first: -1) { totalCount } }"), /^invalid_argument: first must/);
    assert.match(await refusal(`{ activity(holderId: "${alice.holderId}", days: 367) { receipts } }`), /limit is 366/);
  });

  await test("a query that is too deep, too long or too dear is refused, however it is written", async () => {
    const nested = (depth: number) =>
      `{ __schema { types ${"{ fields { type ".repeat(depth)}{ name }${"} }".repeat(depth)} } }`;
    const doubling = times(40, (n) => `fragment f${n} on Query { ...f${n + 1} ...f${n + 1} }`).join(" ");
    const cases = [
      [nested(4), /deeper than the limit of 8|costs more/],
      [
        `{ __type(name: "Query") ${"{ fields { type ".repeat(4)}{ name }${"} }".repeat(4)} }`,
        /deeper than the limit of 8/,
      ],
      ["{a".repeat(40_000), /deeper than the limit of 8/],
      [`{ isBlacklisted(cellId: ${"[".repeat(40_000)}) }`, /deeper than the limit of 8/],
      [`{ ${times(31, (n) => `a${n}: __typename`)} }`, /aliases .* the limit is 30/],
      [`{ ${times(501, () => "__typename")} }`, /the limit is 500/],
      [`{ ...f0 } ${doubling} fragment f40 on Query { __typename }`, /costs more/],
      ["{ proposals(first: 1000) { items { votes(first: 1000) { items { weight } } } } }", /costs more/],
    ] as const;
    for (const [query, reason] of cases) assert.match(await refusal(query), reason);
    assert.match(await refusal("{ ...a } fragment a on Query { ...a }"), /Cannot spread fragment/);
  });

  await test("the limits leave room for introspection, a full page, and the longest list of receipts", async () => {
    const schema = buildClientSchema(await graphql(graphqlUrl, getIntrospectionQuery()));
    assert.ok(schema.getQueryType()?.getFields().isBlacklisted);
    assert.match(await (await fetch(`${indexer.url}/schema.graphql`)).text(), /isBlacklisted\(cellId: String!\)/);
    const fields = "receiptId ordinal operation subjectId holderId timestamp anchoredAt batch blockNumber txHash";
    assert.ok((await ask(`receipts(first: 1000) { items { ${fields} } }`)).items.length > 0);

    const query = `query ($attested: [String!]) { bfsi(holderId: "${alice.holderId}", attested: $attested) { bfsi } }`;
    const attested = Array(100_000).fill(randomId());
    assert.deepEqual(await graphql(graphqlUrl, query, { attested }), { bfsi: { bfsi: 0 } });
    assert.match(await refusal(query, { attested: [...attested, ""] }), /the limit is 100000/);
  });

  await test("a malformed body gets an error that says so, and never a fault of the server", async () => {
    const query = "{ __typename }";
    const shapes = [null, 1, [], [{ query }], {}, { query: 1 }, { query: "" }, { query, variables: "x" }];
    const texts = ["", "{", "[".repeat(100_000), `{"query":"${query}","operationName":"other"}`];
    const random = fc.sample(fc.oneof(fc.uint8Array(), fc.json()), { seed: 4, numRuns: 40 });
    const queries = fc
      .sample(fc.string({ unit: "binary" }), { seed: 4, numRuns: 20 })
      .map((text) => ({ query: `{${text}` }));
    for (const body of [...[...shapes, ...queries].map((shape) => JSON.stringify(shape)), ...texts, ...random]) {
      for (const url of [graphqlUrl, `${indexer.url}/verify`]) {
        const response = await send(body, url);
        const { errors } = (await response.json()) as { errors: [{ message: string }] };
        assert.ok(response.status < 500, `${url} answered ${response.status} to ${body.slice(0, 80)}`);
        assert.doesNotMatch(errors[0].message, /^internal/);
      }
    }
  });

  await test("a huge body is refused before it has been sent, whether or not it states its length", async () => {
    const cases = [
      [graphqlUrl, { "content-length": 2 ** 40 }, 1],
      [graphqlUrl, {}, 8 * 1024 * 1024 + 1],
      [`${indexer.url}/verify`, {}, 128 * 1024 + 1],
    ] as const;
    for (const [url, headers, bytes] of cases) {
      const unfinished = request(url, { method: "POST", headers }).on("error", () => {});
      unfinished.write(Buffer.alloc(bytes, " "));
      const [response] = await once(unfinished, "response");
      assert.equal(response.statusCode, 413);
      assert.match(JSON.stringify(await json(response)), /limit_exceeded: the body is over the limit/);
      unfinished.destroy();
    }
  });

  await test("nothing can be written, and no file but the explorer's is served", async () => {
    assert.match(await refusal("mutation { a }"), /mutation/);
    for (const path of ["main.ts", "..%2Froutes.ts", "sql/db", "constructor"]) {
      assert.equal((await fetch(`${indexer.url}/${path}`)).status, 404);
    }
  });
}
