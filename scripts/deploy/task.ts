import { existsSync, mkdirSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { HardhatPluginError } from "hardhat/plugins";
import type { HttpNetworkConfig, ResolvedConfigurationVariable } from "hardhat/types/config";
import type { HardhatRuntimeEnvironment } from "hardhat/types/hre";
import { privateKeyToAddress } from "viem/accounts";
import { connect } from "../../src/chain/client.ts";
import { contractNames, readDeploymentFile, writeDeploymentFile } from "../../src/chain/deployment.ts";
import { discoverDeployment } from "../../src/chain/discover.ts";
import { parsePrivateKey } from "../../src/chain/keys.ts";
import { type Network, networks } from "../../src/chain/networks.ts";
import { describeError, hasCode, SaihmError } from "../../src/protocol/errors.ts";
import { checkBalance, checkChainId, networkNamed, parseRelayers } from "./checks.ts";
import { runIgnition } from "./ignition.ts";
import { verifySources } from "./verify.ts";

interface DeployFlags {
  relayers: string;
  out: string;
  deploymentId: string;
  verify: boolean;
  yes: boolean;
}

export default async function deployTask(flags: DeployFlags, hre: HardhatRuntimeEnvironment): Promise<void> {
  try {
    await deploy(flags, hre);
  } catch (error) {
    // Hardhat shows a plugin's error as its message, and anything else as a crash.
    throw error instanceof SaihmError ? new HardhatPluginError("saihm", describeError(error), error) : error;
  }
}

async function deploy(flags: DeployFlags, hre: HardhatRuntimeEnvironment): Promise<void> {
  const network = networkNamed(hre.globalOptions.network);
  const relayers = parseRelayers(flags.relayers);
  checkFlags(flags, network);
  // npm runs scripts in the package's folder, and a path is meant from where the user stood.
  const out = flags.out
    ? resolve(process.env.INIT_CWD ?? ".", flags.out)
    : resolve("deployments", `${network.name}.json`);
  const deploymentId = flags.deploymentId || `chain-${network.chainId}`;
  const resuming = existsSync(join(hre.config.paths.ignition, "deployments", deploymentId, "journal.jsonl"));
  const earlier = existsSync(out) ? readDeploymentFile(out) : undefined;
  const taken = new SaihmError(
    "invalid_argument",
    `${out} describes an earlier deployment; move it, or give another --out`,
  );
  if (earlier && !resuming) throw taken;

  const { url, accounts } = hre.config.networks[network.name] as HttpNetworkConfig;
  const [key] = accounts as [ResolvedConfigurationVariable];
  const admin = privateKeyToAddress(parsePrivateKey(await key.get(), "SAIHM_ADMIN_KEY"));
  const client = connect(await url.get());
  await checkChainId(client, network);
  // An interrupted run may have paid already.
  if (!resuming) await checkBalance(client, network, admin, relayers);
  mkdirSync(dirname(out), { recursive: true });

  console.log(`${resuming ? "Resuming on" : "Deploying to"} ${network.title}, with ${admin} as admin.\n`);
  if (flags.yes) process.env.HARDHAT_IGNITION_CONFIRM_DEPLOYMENT = "true";
  const anchor = await runIgnition(hre, client, deploymentId, relayers);
  if (!anchor) return;

  const deployment = await discoverDeployment(client, anchor).catch((cause) => {
    if (!hasCode(cause, "wrong_deployment")) throw cause;
    const message = `this chain lacks the contracts of ${deploymentId}; if it was reset, give a new --deployment-id`;
    throw new SaihmError("wrong_deployment", message, { cause });
  });
  if (earlier && !isDeepStrictEqual(earlier, deployment)) throw taken;
  writeDeploymentFile(out, deployment);
  const lines = contractNames.map((name) => `  ${name.padEnd(14)}${deployment.contracts[name]}`);
  console.log(`\n${lines.join("\n")}\n\nWrote ${out}`);
  if (flags.verify) await verifySources(hre, deployment, [admin, relayers]);
}

function checkFlags({ verify, yes }: DeployFlags, network: Network): void {
  if (verify && !network.explorerUrl) {
    throw new SaihmError("invalid_argument", `${network.title} has no Blockscout; leave --verify out`);
  }
  if (!yes && !process.stdin.isTTY && network !== networks.local) {
    throw new SaihmError("invalid_argument", `there is no terminal on which to confirm ${network.title}; give --yes`);
  }
}
