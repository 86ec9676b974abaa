import { type Address, encodeDeployData, formatEther, getAddress, isAddress, zeroAddress } from "viem";
import type { ChainClient } from "../../src/chain/client.ts";
import { parseAddress } from "../../src/chain/deployment.ts";
import { onChain } from "../../src/chain/errors.ts";
import { anchorAbi } from "../../src/chain/generated/abis.ts";
import { anchorBytecode } from "../../src/chain/generated/bytecode.ts";
import { type Network, networks } from "../../src/chain/networks.ts";
import { SaihmError } from "../../src/protocol/errors.ts";

// What can be found wrong before a coin is spent.

export function networkNamed(name: string | undefined): Network {
  const network = Object.values(networks).find((known) => known.name === name);
  if (network) return network;
  throw new SaihmError("invalid_argument", `give --network, as one of ${Object.keys(networks).join(", ")}`);
}

export function parseRelayers(list: string): Address[] {
  if (!list.trim()) throw new SaihmError("invalid_argument", "give --relayers, the address of the operator's key");
  const relayers = list.split(",").map((input) => {
    const relayer = parseAddress(input, "each of --relayers");
    if (relayer !== zeroAddress && isAddress(input.trim())) return getAddress(relayer);
    throw new SaihmError("invalid_argument", `relayer ${input.trim()} is zero or fails its checksum; look for a typo`);
  });
  return [...new Set(relayers)];
}

export async function checkChainId(client: ChainClient, { chainId, title }: Network): Promise<void> {
  const found = await onChain(client.getChainId());
  if (found === chainId) return;
  const message = `the RPC URL leads to chain ${found}, and ${title} is chain ${chainId}; check SAIHM_RPC_URL`;
  throw new SaihmError("wrong_deployment", message);
}

export async function checkBalance(
  client: ChainClient,
  network: Network,
  admin: Address,
  relayers: Address[],
): Promise<void> {
  const data = encodeDeployData({ abi: anchorAbi, bytecode: anchorBytecode, args: [admin, relayers] });
  const [balance, gasPrice, gas] = await onChain(
    Promise.all([
      client.getBalance({ address: admin }),
      client.getGasPrice(),
      client.request({ method: "eth_estimateGas", params: [{ from: admin, data }, "latest"] }),
    ]),
  );
  // Ignition offers twice the base fee, and a node wants the whole offer covered.
  const needed = 2n * gasPrice * BigInt(gas);
  if (balance >= needed) return;
  const [has, needs] = [balance, needed].map((wei) => `${formatEther(wei)} ${network.currency}`);
  throw new SaihmError("rejected_by_chain", `${admin} has ${has}, and deploying needs ${needs}; send it funds`);
}
