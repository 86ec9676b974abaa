import type { Address } from "viem";
import { SaihmError } from "../protocol/errors.ts";
import type { ChainClient } from "./client.ts";
import { type Deployment, parseAddress, parseDeployment } from "./deployment.ts";
import { chainError, onChain } from "./errors.ts";
import { anchorAbi } from "./generated/abis.ts";

/** Finds a whole deployment from its anchor's address. */
export async function discoverDeployment(client: ChainClient, anchor: Address): Promise<Deployment> {
  const address = parseAddress(anchor, "the anchor's address");
  const chainId = await onChain(client.getChainId());
  try {
    const { startBlock, ...created } = await client.readContract({
      address,
      abi: anchorAbi,
      functionName: "deployment",
    });
    return parseDeployment({ version: 1, chainId, startBlock, contracts: { anchor: address, ...created } });
  } catch (cause) {
    const error = chainError(cause);
    if (error.code === "chain_unreachable") throw error;
    const message = `chain ${chainId} has no SAIHM anchor at ${address}; check the address and the RPC URL`;
    throw new SaihmError("wrong_deployment", message, { cause });
  }
}

/** Throws `wrong_deployment` unless the client's chain has this very deployment. */
export async function checkDeployment(client: ChainClient, deployment: Deployment): Promise<void> {
  const found = await discoverDeployment(client, deployment.contracts.anchor);
  if (JSON.stringify(found) === JSON.stringify(parseDeployment(deployment))) return;
  const message =
    found.chainId === deployment.chainId
      ? "the anchor on chain names other contracts, or another first block, than the deployment does"
      : `the RPC URL leads to chain ${found.chainId}, and the deployment is on chain ${deployment.chainId}`;
  throw new SaihmError("wrong_deployment", message);
}
