import { serve } from "../../src/http/serve.ts";

// biome-ignore lint/suspicious/noExplicitAny: a liar edits whatever JSON goes by
export type Json = any;

/** A JSON proxy whose `lie` may change each answer, in place or by giving another. It starts out honest. */
export async function lyingProxy(upstream: string) {
  const proxy = { lie: (_answer: Json, _request: Json): Json => undefined };
  const server = await serve(
    async (incoming) => {
      const body = await incoming.text();
      const response = await fetch(upstream, { method: "POST", headers: { "content-type": "application/json" }, body });
      const answer = await response.json();
      return Response.json((await proxy.lie(answer, JSON.parse(body))) ?? answer);
    },
    { port: 0 },
  );
  return Object.assign(proxy, server);
}

/** A URL at which nothing listens any more. */
export async function deadUrl() {
  const server = await serve(() => new Response(), { port: 0 });
  await server.close();
  return server.url;
}
