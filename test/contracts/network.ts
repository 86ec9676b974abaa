import { network } from "hardhat";
import { createPublicClient, custom, type Hex, RpcRequestError } from "viem";
import { privateKeyToAddress } from "viem/accounts";
import saihm from "../../ignition/modules/Saihm.ts";
import { discoverDeployment } from "../../src/chain/discover.ts";
import { relayerFor } from "../support/relayer.ts";

/** An hour into a UTC day, so that no run meets a midnight by chance. */
export const launch = Date.UTC(2040, 0, 1, 1) / 1000;

const [adminKey, relayerKey, strangerKey] = ["11", "22", "33"].map((byte) => `0x${byte.repeat(32)}`) as [Hex, Hex, Hex];

/** The Ignition module on Hardhat's own EVM, behind the product's chain code. Every run has the same addresses. */
export async function deployOnHardhat() {
  const accounts = [adminKey, relayerKey, strangerKey].map((privateKey) => ({ privateKey, balance: 10n ** 24n }));
  const { provider, ignition, networkHelpers } = await network.create({
    override: { accounts, initialDate: new Date(launch * 1000) },
  });
  // A refusal takes the form that it would have over HTTP.
  const request = (body) =>
    provider.request(body).catch(({ code = -32_000, message, data }) => {
      throw new RpcRequestError({ body, url: "hardhat", error: { code: code === -32_603 ? 3 : code, message, data } });
    });
  const client = createPublicClient({ transport: custom({ request }, { retryCount: 0 }), cacheTime: 0 });

  const parameters = { Saihm: { relayers: [privateKeyToAddress(relayerKey)] } };
  const { anchor } = await ignition.deploy(saihm, { parameters });
  const chain = { client, deployment: await discoverDeployment(client, anchor.address), relayerKey };
  return { ...chain, adminKey, strangerKey, relayer: relayerFor(chain), time: networkHelpers.time };
}
