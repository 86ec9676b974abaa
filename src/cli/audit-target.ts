import type { Deployment } from "../chain/deployment.ts";
import { describeOperator } from "../holder/description.ts";
import { optionsFromEnv } from "../holder/options.ts";
import { requireRpcUrl } from "../holder/rpc-url.ts";
import { serviceUrl } from "../http/client.ts";
import { isLoopback } from "../http/loopback.ts";
import { type ChainFlags, chainFrom } from "./chain-flags.ts";

export interface Target {
  deployment: Deployment;
  rpcUrls: string[];
  /** The operator's indexer, when the operator was asked and has one. */
  graphqlUrl?: string | undefined;
}

/** The deployment that the flags name, or else the one that the operator describes. It needs no identity. */
export async function auditTarget(flags: ChainFlags): Promise<Target> {
  if (flags.anchor !== undefined || flags.deployment) return chainFrom(flags);
  const settings = optionsFromEnv();
  const description = await describeOperator(settings.operatorUrl);
  const offered = description.graphqlUrl && serviceUrl(description.graphqlUrl, "the operator's graphqlUrl");
  // As with its RPC URL, a remote operator may not point us at this machine's own ports.
  const usable = offered && (onThisMachine(settings.operatorUrl) || !onThisMachine(offered));
  return {
    deployment: description.deployment,
    rpcUrls: flags.rpc ?? [requireRpcUrl({ settings, link: { description } })],
    graphqlUrl: usable ? offered : undefined,
  };
}

function onThisMachine(url: string): boolean {
  return isLoopback(new URL(url).hostname);
}
