import { custom, HttpRequestError, RpcRequestError, type Transport } from "viem";
import { exchange, type HttpResponse, serviceUrl } from "../http/client.ts";
import { fromUtf8 } from "../protocol/bytes.ts";
import { messageOf, SaihmError } from "../protocol/errors.ts";

export interface TransportOptions {
  /** For one request to one node. The default is 30 s. */
  timeoutMs?: number | undefined;
  /** Further rounds over all the nodes, after 150 ms, then 300 ms and so on. The default is 3. */
  retryCount?: number | undefined;
}

interface Call {
  method: string;
  params?: unknown;
}

type Answer = { result?: unknown; error?: { code: number; message: string; data?: unknown } };

const maxAnswerBytes = 64 * 1024 * 1024;

/**
 * JSON-RPC over several nodes of one chain. Unlike viem's `fallback`, it stays with the node that last answered, so
 * a dead one costs one timeout and not one for each call. Errors name a node by its origin alone, since providers
 * put API keys in the rest of the URL.
 */
export function failover(rpcUrls: string[], { timeoutMs = 30_000, retryCount = 3 }: TransportOptions): Transport {
  const nodes = rpcUrls.map((url) => new URL(serviceUrl(url, "an RPC URL") && url.trim()));
  let [preferred] = nodes;
  if (!preferred) throw new SaihmError("invalid_argument", "at least one RPC URL is needed");
  const chainIds = new Map<URL, number>();

  /** A fallback on another chain would answer that nothing was ever erased. The first node to answer sets the id. */
  async function checkChain(node: URL): Promise<void> {
    if (!chainIds.has(node)) chainIds.set(node, Number(await ask(node, { method: "eth_chainId" }, timeoutMs)));
    const [[expected], found] = [chainIds.values(), chainIds.get(node)];
    if (found === expected) return;
    const details = `it is on chain ${found}, and another of the nodes is on chain ${expected}`;
    throw new HttpRequestError({ url: node.origin, details });
  }

  async function request(call: Call): Promise<unknown> {
    let fault: unknown;
    for (const node of new Set([preferred as URL, ...nodes])) {
      try {
        if (nodes.length > 1) await checkChain(node);
        const result = await ask(node, call, timeoutMs);
        preferred = node;
        return result;
      } catch (error) {
        // A node that understood and refused speaks for the chain. Only a fault sends us on to the next.
        if (error instanceof RpcRequestError && !isThrottling(error)) throw error;
        fault = error;
      }
    }
    throw fault;
  }
  return custom({ request }, { retryCount });
}

async function ask(node: URL, { method, params = [] }: Call, timeoutMs: number): Promise<unknown> {
  const context = { url: node.origin, body: { method } };
  const response = await exchange(node.href, {
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }),
    timeoutMs,
    maxBytes: maxAnswerBytes,
  }).catch((cause: Error) => {
    throw new HttpRequestError({ ...context, cause, details: messageOf(cause) || "no connection" });
  });

  const { status } = response;
  const { result, error } = parseAnswer(response);
  if (status === 200 && result !== undefined && !error) return result;
  if (typeof error?.code === "number" && [200, 400, 413].includes(status)) {
    throw new RpcRequestError({
      ...context,
      error: { ...error, message: withoutSecrets(String(error.message), node) },
    });
  }
  const details = status === 200 ? "the answer is not JSON-RPC" : `HTTP status ${status}`;
  throw new HttpRequestError({ ...context, status, details });
}

function parseAnswer({ body }: HttpResponse): Answer {
  try {
    return JSON.parse(fromUtf8(body) ?? "") ?? {};
  } catch {
    return {};
  }
}

function isThrottling({ code, details }: RpcRequestError): boolean {
  return code === 429 || /rate limit|too many requests|request limit/i.test(details);
}

/** Some providers quote the key that they refuse. */
function withoutSecrets(message: string, node: URL): string {
  const parts = [node.username, node.password, ...node.pathname.split("/"), ...node.searchParams.values()];
  return parts.filter((part) => part.length >= 8).reduce((text, secret) => text.replaceAll(secret, "…"), message);
}
