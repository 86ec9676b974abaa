import { verifyContract } from "@nomicfoundation/hardhat-verify/verify";
import type { HardhatRuntimeEnvironment } from "hardhat/types/hre";
import type { Address } from "viem";
import { type ContractName, contractNames, type Deployment, solidityNames } from "../../src/chain/deployment.ts";

/** Publishes all eight sources on Blockscout. Ignition's own `--verify` would know only the anchor. */
export async function verifySources(
  hre: HardhatRuntimeEnvironment,
  { contracts }: Deployment,
  anchorArguments: [admin: Address, relayers: Address[]],
): Promise<void> {
  const constructorArguments: Partial<Record<ContractName, unknown[]>> = {
    anchor: anchorArguments,
    sharing: [contracts.blacklist],
    votes: [contracts.anchor],
    kekRegistry: [contracts.anchor],
  };
  const verify = (name: ContractName): Promise<boolean> => {
    const contract = `contracts/${solidityNames[name]}.sol:${solidityNames[name]}`;
    const constructorArgs = constructorArguments[name] ?? [];
    return verifyContract({ provider: "blockscout", address: contracts[name], contract, constructorArgs }, hre);
  };
  for (const name of contractNames) await verify(name);
}
