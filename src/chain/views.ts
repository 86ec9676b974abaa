import type { Abi, ContractFunctionArgs, ContractFunctionName, ContractFunctionReturnType } from "viem";
import type { ChainClient } from "./client.ts";
import type { ContractName, Deployment } from "./deployment.ts";
import { onChain } from "./errors.ts";
import { abis } from "./generated/abis.ts";

/** A block number. Without one, the latest block is meant. */
export type At = number | bigint | undefined;

type Abis = typeof abis;

export type View = <Contract extends ContractName, Name extends ContractFunctionName<Abis[Contract], "view">>(
  contract: Contract,
  functionName: Name,
  args: ContractFunctionArgs<Abis[Contract], "view", Name>,
) => Promise<ContractFunctionReturnType<Abis[Contract], "view", Name>>;

/**
 * Calls any view of a deployment at one block, in viem's types. A failure is a SaihmError.
 *
 * @example await viewsOf(client, deployment)("kekRegistry", "rotationDueAt", [])
 */
export function viewsOf(client: ChainClient, deployment: Deployment, at?: At): View {
  const blockNumber = at === undefined ? undefined : BigInt(at);
  const view = (contract: ContractName, functionName: string, args: unknown[]): Promise<unknown> => {
    const abi: Abi = abis[contract];
    return onChain(
      client.readContract({ address: deployment.contracts[contract], abi, functionName, args, blockNumber }),
    );
  };
  return view as View;
}
