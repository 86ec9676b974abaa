import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { HardhatRuntimeEnvironment } from "hardhat/types/hre";
import type { Task } from "hardhat/types/tasks";
import { type Address, getContractAddress, type Hex } from "viem";
import type { ChainClient } from "../../src/chain/client.ts";
import { discoverDeployment } from "../../src/chain/discover.ts";
import { onChain } from "../../src/chain/errors.ts";
import { findEvents } from "../../src/chain/events.ts";
import { hasCode, SaihmError } from "../../src/protocol/errors.ts";

/** Ignition's error when a run ended between choosing a nonce and hearing the node's answer. */
interface TransactionLost {
  number: 10_410;
  messageArguments: { futureId: string; sender: Address; nonce: number };
}

const poolWaitSeconds = 120;

/** Gives the anchor's address. Without one, Ignition has said why and set the exit code. */
export async function runIgnition(
  hre: HardhatRuntimeEnvironment,
  client: ChainClient,
  deploymentId: string,
  relayers: Address[],
): Promise<Address | undefined> {
  const task = (name: string): Task => hre.tasks.getTask(["ignition", name]);
  const args = {
    modulePath: join(hre.config.paths.ignition, "modules", "Saihm.ts"),
    parameters: JSON.stringify({ Saihm: { relayers } }),
    deploymentId,
  };
  const result = await task("deploy")
    .run(args)
    .catch(async (error: TransactionLost) => {
      if (error.number !== 10_410) throw error;
      // Ignition would send the user to a block explorer. The chain can tell us the same.
      const { futureId, sender, nonce } = error.messageArguments;
      const txHash = await findCreation(client, sender, nonce);
      await (txHash ? task("track-tx").run({ txHash, deploymentId }) : task("wipe").run({ futureId, deploymentId }));
      return task("deploy").run(args);
    });
  return result?.type === "SUCCESSFUL_DEPLOYMENT" ? result.contracts["Saihm#ReceiptAnchor"].address : undefined;
}

/** The transaction with this nonce, if it created an anchor. One that is still in the pool is waited for. */
async function findCreation(client: ChainClient, address: Address, nonce: number): Promise<Hex | undefined> {
  const isSpent = async (blockTag: "pending" | "latest"): Promise<boolean> =>
    (await onChain(client.getTransactionCount({ address, blockTag }))) > nonce;
  for (let waited = 0; (await isSpent("pending")) && !(await isSpent("latest")); waited++) {
    if (waited === poolWaitSeconds) {
      throw new SaihmError("outcome_unknown", "the deployment is in no block yet; run this command again later");
    }
    await sleep(1_000);
  }
  try {
    const deployment = await discoverDeployment(client, getContractAddress({ from: address, nonce: BigInt(nonce) }));
    const [first] = await findEvents(client, deployment, { toBlock: deployment.startBlock });
    return first?.txHash;
  } catch (error) {
    if (hasCode(error, "wrong_deployment")) return undefined;
    throw error;
  }
}
