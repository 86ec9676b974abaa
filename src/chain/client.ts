import { createPublicClient, type PublicClient, type Transport } from "viem";
import { failover, type TransportOptions } from "./transport.ts";

export { chainError } from "./errors.ts";

export type ChainClient = PublicClient;

/**
 * A client for one chain, which tries each URL in turn and backs off between rounds. It holds nothing to close.
 *
 * @example const head = await readHead(connect("https://testnet.coti.io/rpc"), deployment);
 */
export function connect(rpcUrls: string | string[], options: TransportOptions = {}): ChainClient {
  return clientOver(failover([rpcUrls].flat(), options));
}

export function clientOver(transport: Transport): ChainClient {
  return createPublicClient({
    transport,
    // A contract must not be able to send us to a URL of its choice.
    ccipRead: false,
    cacheTime: 0,
    pollingInterval: 250,
  });
}
