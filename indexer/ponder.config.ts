import { createConfig } from "ponder";
import type { ContractName } from "../src/chain/deployment.ts";
import { abis } from "../src/chain/generated/abis.ts";
import { database, deployment, nearby, rpcUrls } from "./settings.ts";

/**
 * Ponder starts each URL at 20 requests a second, which is 10 blocks, and has no setting for it. A node on this
 * machine is listed many times over, so that a burst of blocks does not queue behind a limit meant for providers.
 */
const rpc = rpcUrls.flatMap((url) => Array<string>(nearby ? 100 : 1).fill(url));

type Source<Name extends ContractName> = {
  chain: "chain";
  abi: (typeof abis)[Name];
  address: `0x${string}`;
  startBlock: number;
};

function source<Name extends ContractName>(name: Name): Source<Name> {
  return { chain: "chain", abi: abis[name], address: deployment.contracts[name], startBlock: deployment.startBlock };
}

export default createConfig({
  database: /^postgres(ql)?:/.test(database)
    ? { kind: "postgres", connectionString: database, poolConfig: { max: 14 } }
    : { kind: "pglite", directory: database },
  chains: { chain: { id: deployment.chainId, rpc, pollingInterval: nearby ? 200 : 1_000 } },
  contracts: {
    anchor: source("anchor"),
    blacklist: source("blacklist"),
    sharing: source("sharing"),
    votes: source("votes"),
    governance: source("governance"),
    kekRegistry: source("kekRegistry"),
    attestations: source("attestations"),
    witness: source("witness"),
  },
});
