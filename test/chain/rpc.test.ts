import assert from "node:assert/strict";
import type { RequestListener } from "node:http";
import { after, type TestContext, test } from "node:test";
import { connect } from "../../src/chain/client.ts";
import { checkDeployment, discoverDeployment } from "../../src/chain/discover.ts";
import { onChain } from "../../src/chain/errors.ts";
import { findEvents } from "../../src/chain/events.ts";
import { checkVote, readHead } from "../../src/chain/reads.ts";
import { RpcError } from "../../src/local/chain/json-rpc.ts";
import { startChain } from "../support/chain.ts";
import { forgedItem, randomId, relayerFor } from "../support/relayer.ts";
import { type Behaviour, passOn, startRpcProxy, startServer } from "../support/rpc-proxy.ts";

const chain = await startChain();
const { deployment } = chain;
after(() => chain.stop());

async function node(t: TestContext, behaviour?: Behaviour) {
  const proxy = await startRpcProxy(chain.rpcUrl, behaviour);
  t.after(proxy.stop);
  return proxy;
}

/** A server that answers every request in one way, and counts them. */
async function broken(t: TestContext, listener: RequestListener) {
  const seen = { requests: 0 };
  const server = await startServer((request, response) => {
    seen.requests++;
    listener(request, response);
  });
  t.after(server.stop);
  return Object.assign(seen, server);
}

const cut: Behaviour = () => assert.fail("this cuts the connection");
const refuse = (code: number, message: string) => () => Promise.reject(new RpcError(code, message));

test("each kind of fault moves on to the next node, which then stays in use", async (t) => {
  const faults: RequestListener[] = [
    (_, response) => response.destroy(),
    (_, response) => response.writeHead(503).end(),
    (_, response) => response.writeHead(429).end(),
    (_, response) => response.end("<html>maintenance</html>"),
    (_, response) => response.end("null"),
    (_, response) => response.end(JSON.stringify({ error: { code: -32_005, message: "Rate limit reached" } })),
  ];
  const bad = await Promise.all(faults.map((fault) => broken(t, fault)));
  const client = connect([...bad.map(({ url }) => url), chain.rpcUrl], { retryCount: 0 });
  for (let round = 0; round < 3; round++) await readHead(client, deployment);
  assert.deepEqual(new Set(bad.map(({ requests }) => requests)), new Set([1]));
});

test("a node that never answers is given up on, and one that has recovered is used again", async (t) => {
  const silent = await broken(t, () => {});
  await assert.rejects(readHead(connect(silent.url, { timeoutMs: 20, retryCount: 0 }), deployment), {
    code: "chain_unreachable",
    message: /no answer within 20 ms/,
  });

  const [first, second] = [await node(t, cut), await node(t)];
  const client = connect([first.url, second.url], { retryCount: 0 });
  const head = await readHead(client, deployment);
  [first.behaviour, second.behaviour] = [passOn, cut];
  assert.deepEqual(await readHead(client, deployment), head);
});

test("an outage is tried again for as many rounds as were set", async (t) => {
  const flaky = await node(t, (call, forward) => (flaky.calls.length < 3 ? cut : passOn)(call, forward));
  await readHead(connect(flaky.url, { retryCount: 2 }), deployment);
  const down = await node(t, cut);
  await assert.rejects(readHead(connect(down.url, { retryCount: 2 }), deployment), { code: "chain_unreachable" });
  assert.deepEqual([flaky.calls.length, down.calls.length], [3, 3]);
});

test("a revert is the chain's answer: it is neither repeated nor put to another node", async (t) => {
  const [first, second] = [await node(t), await node(t)];
  const vote = checkVote(connect([first.url, second.url]), deployment, randomId(), randomId());
  await assert.rejects(vote, { code: "proposal_not_found" });
  assert.deepEqual([first.calls.filter(({ method }) => method === "eth_call").length, second.calls], [1, []]);
});

test("a fallback on another chain is never believed", async (t) => {
  const first = await node(t);
  const alien = await node(t, (call) => (call.method === "eth_chainId" ? "0x1" : []));
  const client = connect([first.url, alien.url], { retryCount: 0 });
  await checkDeployment(client, deployment);
  first.behaviour = cut;
  await assert.rejects(findEvents(client, deployment, { toBlock: 1 }), {
    code: "chain_unreachable",
    message: /on chain 1,/,
  });
});

test("a redirect is not followed", async (t) => {
  const target = await node(t);
  for (const status of [301, 302, 307, 308]) {
    const { url } = await broken(t, (_, response) => response.writeHead(status, { location: target.url }).end());
    await assert.rejects(readHead(connect(url), deployment), {
      code: "chain_unreachable",
      message: new RegExp(`${status}`),
    });
  }
  assert.deepEqual(target.calls, []);
});

test("an API key in the URL stays out of errors, even when the node quotes it", async (t) => {
  for (const behaviour of [cut, refuse(-32_000, "unknown keys path-secret-1 and query-secret-2")]) {
    const { url } = await node(t, behaviour);
    const client = connect(`${url}/v3/path-secret-1?key=query-secret-2`, { retryCount: 0 });
    const error = await onChain(client.getBlockNumber()).catch((error) => error);
    assert.ok(error.message.includes(url));
    assert.doesNotMatch(`${error.message} ${error.cause.message}`, /secret/);
  }
});

test("what is no RPC URL is refused at once", () => {
  for (const urls of [[], "", "127.0.0.1", "ws://127.0.0.1"]) {
    assert.throws(() => connect(urls), { code: "invalid_argument" });
  }
});

test("a scan narrows its range until the node takes it, and misses nothing", async (t) => {
  const relayer = relayerFor(chain);
  for (let batch = 0; batch < 12; batch++) await relayer.anchor(forgedItem(randomId()));
  const { url, calls } = await node(t, (call, forward) => {
    const { fromBlock, toBlock } = (call.params[0] ?? {}) as Record<string, string>;
    return Number(toBlock) - Number(fromBlock) > 2 ? refuse(-32_602, "range too wide")() : forward(call);
  });
  const events = await findEvents(connect(url), deployment, {});
  assert.deepEqual(events, await findEvents(chain.client, deployment, {}));
  assert.equal(events.filter(({ type }) => type === "ReceiptAnchored").length, 12);
  assert.ok(calls.length > 5);

  const never = await node(t, refuse(-32_602, "no logs here"));
  await assert.rejects(findEvents(connect(never.url), deployment, { toBlock: 9 }), { message: /no logs here/ });
});

test("a deployment is found from its anchor, and held against the chain", async () => {
  const { contracts } = deployment;
  assert.deepEqual(await discoverDeployment(chain.client, contracts.anchor), deployment);
  for (const address of [contracts.blacklist, `0x${"12".repeat(20)}`] as const) {
    await assert.rejects(discoverDeployment(chain.client, address), { code: "wrong_deployment" });
  }
  const swapped = { contracts: { ...contracts, blacklist: contracts.sharing } };
  for (const change of [{ chainId: 1 }, { startBlock: 99 }, swapped]) {
    await assert.rejects(checkDeployment(chain.client, { ...deployment, ...change }), { code: "wrong_deployment" });
  }
});
