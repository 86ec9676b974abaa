import { networkOf } from "../chain/networks.ts";
import { serviceUrl } from "../http/client.ts";
import { isLoopback } from "../http/loopback.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { OperatorDescription } from "./description.ts";

interface Known {
  settings: { operatorUrl: string; rpcUrl?: string | undefined };
  link: { description: OperatorDescription };
}

export interface RpcChoice {
  url: string;
  /** True when a remote operator named the node, and so could answer for it too. */
  operatorsChoice: boolean;
}

/** Where the holder reads the chain: its own choice, else a known network's public node, else the operator's. */
export function rpcUrlOf({ settings, link }: Known): RpcChoice | undefined {
  if (settings.rpcUrl) return { url: serviceUrl(settings.rpcUrl, "SAIHM_RPC_URL"), operatorsChoice: false };
  const onThisMachine = (url: string): boolean => isLoopback(new URL(url).hostname);
  const local = onThisMachine(settings.operatorUrl);
  const offered = link.description.rpcUrl && serviceUrl(link.description.rpcUrl, "the operator's rpcUrl");
  if (local && offered) return { url: offered, operatorsChoice: false };

  const known = networkOf(link.description.deployment.chainId)?.rpcUrl;
  if (known && !onThisMachine(known)) return { url: known, operatorsChoice: false };
  // A remote operator has no business pointing us at this machine's own ports.
  return offered && !onThisMachine(offered) ? { url: offered, operatorsChoice: true } : undefined;
}

export function requireRpcUrl(session: Known): string {
  const choice = rpcUrlOf(session);
  if (choice) return choice.url;
  throw new SaihmError(
    "chain_unreachable",
    `no node is known for chain ${session.link.description.deployment.chainId}; set SAIHM_RPC_URL`,
  );
}
