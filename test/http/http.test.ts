import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, type IncomingMessage, request } from "node:http";
import type { AddressInfo } from "node:net";
import { test } from "node:test";
import { readBody } from "../../src/http/body.ts";
import { exchange, serviceUrl } from "../../src/http/client.ts";
import { isLoopback } from "../../src/http/loopback.ts";
import { serve } from "../../src/http/serve.ts";
import { describeError } from "../../src/protocol/errors.ts";
import { eventually } from "../support/waiting.ts";

const limits = { timeoutMs: 60_000, maxBytes: 1_000 };
const text = ({ body }) => Buffer.from(body).toString();

/** A server that answers with the length of a body of up to ten bytes, and notes each refusal. */
async function measurer(t) {
  const refusals: string[] = [];
  const server = await serve(
    (_, { incoming }) =>
      readBody(incoming as IncomingMessage, 10).then(
        (body) => new Response(`${body.length}`),
        (error) => new Response(refusals[refusals.push(describeError(error)) - 1], { status: 400 }),
      ),
    { port: 0 },
  );
  t.after(() => server.close(0));
  return { url: server.url, refusals };
}

/** A server that may misbehave. */
async function rawServer(t, listener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test("a body is read up to the limit and refused past it", async (t) => {
  const { url } = await measurer(t);
  assert.match(url, /^http:\/\/127\.0\.0\.1:\d+$/);
  assert.equal(text(await exchange(url, limits)), "0");
  assert.equal(text(await exchange(url, { ...limits, body: "x".repeat(10) })), "10");
  assert.match(text(await exchange(url, { ...limits, body: "x".repeat(11) })), /^limit_exceeded: .* 10 bytes/);
});

test("an oversized body is refused before it ends, whether or not it declares its length", async (t) => {
  const { url } = await measurer(t);
  for (const [headers, sent] of [
    [{ "content-length": "9999999999" }, "x"],
    [{}, "x".repeat(11)],
  ] as const) {
    const outgoing = request(url, { method: "POST", headers }).on("error", () => {});
    outgoing.write(sent);
    const [answer] = await once(outgoing, "response");
    assert.match(Buffer.from(await readBody(answer, 1_000)).toString(), /^limit_exceeded/);
    outgoing.destroy();
  }
});

test("a body that breaks off is an error, even if that was before the reading began", async (t) => {
  const outcomes: string[] = [];
  const url = await rawServer(t, async (incoming) => {
    outgoing.destroy();
    if (incoming.url === "/late") await new Promise((resolve) => incoming.once("close", resolve));
    outcomes.push(await readBody(incoming, 10).then(String, describeError));
  });
  let outgoing;
  for (const path of ["/", "/late"]) {
    outgoing = request(url + path, { method: "POST", headers: { "content-length": "5" } }).on("error", () => {});
    outgoing.write("ab");
    await eventually(() => assert.equal(outcomes.pop(), "malformed: the body ended early"));
  }
});

test("the client keeps its connection, and never follows a redirect", async (t) => {
  const seen = [];
  const url = await rawServer(t, ({ url, socket }, outgoing) => {
    seen.push([url, socket.remotePort]);
    outgoing.writeHead(307, { location: "/elsewhere" }).end();
  });
  for (const _ of [1, 2]) assert.equal((await exchange(url, limits)).status, 307);
  assert.deepEqual(seen, [
    ["/", seen[0][1]],
    ["/", seen[0][1]],
  ]);
});

test("the client gives up on a silent, stalled, oversized or broken answer", async (t) => {
  const url = await rawServer(t, ({ url }, outgoing) => {
    if (url === "/stalled") outgoing.write("x");
    if (url === "/oversized") outgoing.write("x".repeat(1_001));
    if (url === "/broken") outgoing.write("x", () => outgoing.destroy());
  });
  await assert.rejects(exchange(`${url}/silent`, { ...limits, timeoutMs: 50 }), { code: "ABORT_ERR" });
  await assert.rejects(exchange(`${url}/stalled`, { ...limits, timeoutMs: 200 }), { code: "ABORT_ERR" });
  await assert.rejects(exchange(`${url}/oversized`, limits), { code: "limit_exceeded" });
  await assert.rejects(exchange(`${url}/broken`, limits), { code: "malformed" });
});

test("a busy port is named, and its server is unharmed", async (t) => {
  const { url } = await measurer(t);
  const port = Number(new URL(url).port);
  await assert.rejects(
    serve(() => new Response(), { port }),
    { code: "in_use", message: new RegExp(`port ${port} `) },
  );
  assert.equal(text(await exchange(url, limits)), "0");
});

test("closing lets a running request finish, and cuts one that outlasts the grace", async () => {
  for (const finishes of [true, false]) {
    let answer;
    const server = await serve(
      () =>
        new Promise((resolve) => {
          answer = resolve;
        }),
      { port: 0 },
    );
    const outcome = exchange(server.url, limits).then(text, ({ code }) => code);
    await eventually(() => assert.ok(answer));
    const closed = server.close(finishes ? 60_000 : 10);
    if (finishes) answer(new Response("done"));
    assert.equal(await outcome, finishes ? "done" : "ECONNRESET");
    await closed;
  }
});

test("a service's URL is tidied, and anything but HTTP is refused", () => {
  assert.equal(serviceUrl(" HTTP://Example.com:80/saihm// ", "it"), "http://example.com/saihm");
  for (const bad of ["", "localhost:8740", "127.0.0.1:8740", "file:///etc"]) {
    assert.throws(() => serviceUrl(bad, "--url"), { code: "invalid_argument", message: /^--url must be/ });
  }
});

test("only this machine's own names count as loopback", () => {
  const own = ["localhost", "127.0.0.1", "127.9.9.9", "::1", "[::1]"];
  const others = ["", "0.0.0.0", "::", "192.0.2.1", "127.0.0.1.example.com", "localhost.example.com"];
  assert.deepEqual([...own, ...others].filter(isLoopback), own);
});
