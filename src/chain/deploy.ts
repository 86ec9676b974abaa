import { type Address, createWalletClient, custom, type Hex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { SaihmError } from "../protocol/errors.ts";
import { connect } from "./client.ts";
import type { Deployment } from "./deployment.ts";
import { discoverDeployment } from "./discover.ts";
import { onChain } from "./errors.ts";
import { anchorAbi } from "./generated/abis.ts";
import { anchorBytecode } from "./generated/bytecode.ts";

export interface DeployOptions {
  rpcUrl: string;
  /** Pays for the deployment, and becomes its admin. */
  adminKey: Hex;
  relayers: Address[];
}

/** Deploys without Hardhat, as the local stack does. It is one transaction, the same that the Ignition module sends. */
export async function deployContracts({ rpcUrl, adminKey, relayers }: DeployOptions): Promise<Deployment> {
  const client = connect(rpcUrl);
  const account = privateKeyToAccount(adminKey);
  const wallet = createWalletClient({ account, transport: custom(client, { retryCount: 0 }) });
  const args = [account.address, relayers] as const;
  const hash = await onChain(wallet.deployContract({ abi: anchorAbi, bytecode: anchorBytecode, args, chain: null }));
  const { status, contractAddress } = await onChain(
    client.waitForTransactionReceipt({ hash, checkReplacement: false }),
  );
  if (status !== "success" || !contractAddress) throw new SaihmError("rejected_by_chain", `deployment ${hash} failed`);
  return discoverDeployment(client, contractAddress);
}
