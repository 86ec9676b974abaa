import type { Hex } from "viem";
import { generatePrivateKey, privateKeyToAddress } from "viem/accounts";
import { connect } from "../../src/chain/client.ts";
import { deployContracts } from "../../src/chain/deploy.ts";
import { startAnvil } from "../../src/local/anvil.ts";
import { callRpc } from "../../src/local/chain/json-rpc.ts";

export interface ChainOptions {
  chainId?: number;
  /** Seconds between blocks. Without it, each transaction is mined at once. */
  blockTime?: number;
  /** Further arguments for Anvil. */
  args?: string[];
  /** Random unless given. It decides the contracts' addresses. */
  adminKey?: Hex;
}

export type TestChain = Awaited<ReturnType<typeof startChain>>;

/** A client for a chain, and the means to steer the Anvil behind it. */
export function controlsOf(rpcUrl: string, anvilUrl = rpcUrl) {
  const client = connect(rpcUrl);
  const rpc = async <Result = unknown>(method: string, params: unknown[] = []) =>
    (await callRpc(anvilUrl, [{ method, params }]))[0] as Result;
  /** The time of the latest block. */
  const now = async () => Number((await client.getBlock()).timestamp);
  /** Moves the chain's clock on, and mines a block at the new time. */
  const advance = async (seconds: number) => {
    await rpc("evm_increaseTime", [seconds]);
    await rpc("evm_mine");
  };
  return { rpcUrl, client, rpc, now, advance };
}

/** A real Anvil on a free port, with the contracts deployed. All three keys have coins; `strangerKey` has no role. */
export async function startChain({ adminKey = generatePrivateKey(), ...options }: ChainOptions = {}) {
  const [relayerKey, strangerKey] = [generatePrivateKey(), generatePrivateKey()];
  const funded = [adminKey, relayerKey, strangerKey].map(privateKeyToAddress);
  const { rpcUrl, stop } = await startAnvil({ ...options, port: 0, funded });
  const relayers = [privateKeyToAddress(relayerKey)];
  const deployment = await deployContracts({ rpcUrl, adminKey, relayers }).catch(async (error) => {
    await stop();
    throw error;
  });
  return { ...controlsOf(rpcUrl), deployment, adminKey, relayerKey, strangerKey, stop };
}
