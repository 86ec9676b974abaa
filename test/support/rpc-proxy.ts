import { once } from "node:events";
import { createServer, type RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { type Call, callRpc, RpcError } from "../../src/local/chain/json-rpc.ts";

/** Gives a call's result. An RpcError becomes a refusal, and any other error cuts the connection. */
export type Behaviour = (call: Call, forward: (call: Call) => Promise<unknown>) => unknown;

export const passOn: Behaviour = (call, forward) => forward(call);

/** A bare HTTP server on a free loopback port. */
export async function startServer(listener: RequestListener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return { url, stop: () => server.close().closeAllConnections() };
}

/** Stands before a node and answers as `behaviour` says, which a test may replace at any time. */
export async function startRpcProxy(nodeUrl: string, behaviour = passOn) {
  const forward = async (call: Call) => (await callRpc(nodeUrl, [call]))[0];

  async function answer({ id, method, params = [] }: Call & { id: unknown }) {
    proxy.calls.push({ method, params });
    try {
      return { jsonrpc: "2.0", id, result: await proxy.behaviour({ method, params }, forward) };
    } catch (error) {
      if (!(error instanceof RpcError)) throw error;
      return { jsonrpc: "2.0", id, error: { code: error.code, message: error.message, data: error.data } };
    }
  }

  const server = await startServer((request, response) => {
    json(request)
      .then<unknown>((body) => (Array.isArray(body) ? Promise.all(body.map(answer)) : answer(body as never)))
      .then((body) => response.setHeader("content-type", "application/json").end(JSON.stringify(body)))
      .catch(() => response.destroy());
  });
  const proxy = { ...server, behaviour, calls: [] as Call[] };
  return proxy;
}
