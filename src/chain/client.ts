import { createPublicClient, type PublicClient } from "viem";
import { failover, type TransportOptions } from "./transport.ts";

export { chainError } from "./errors.ts";

export type ChainClient = PublicClient;

/**
 * A client for one chain, which tries each URL in turn and backs off between rounds. It holds nothing to close.
 *
 * @example const head = await readHead(connect("https://testnet.coti.io/rpc"), deployment);
 */
export function connect(rpcUrls: string | string[], options: TransportOptions = {}): ChainClient {
  return createPublicClient({
    transport: failover([rpcUrls].flat(), options),
    // A contract must not be able to send us to a URL of its choice.
    ccipRead: false,
    cacheTime: 0,
    pollingInterval: 250,
  });
}
