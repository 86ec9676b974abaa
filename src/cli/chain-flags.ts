// How every command that touches a chain is told which deployment, which nodes and which key.
import { type Command, Option } from "commander";
import { type Deployment, parseAddress, readDeploymentFile } from "../chain/deployment.ts";
import { parsePrivateKey, readKeyFile } from "../chain/keys.ts";
import { networkOf } from "../chain/networks.ts";
import { isLoopback } from "../http/loopback.ts";
import { SaihmError } from "../protocol/errors.ts";
import { userPath } from "../system/files.ts";
import { repeated } from "./arguments.ts";

export interface ChainFlags {
  deployment?: string;
  anchor?: string;
  rpc?: string[];
}

export function withChainFlags(command: Command): Command {
  return command
    .addOption(new Option("--deployment <file>", "the deployment file").env("SAIHM_DEPLOYMENT"))
    .option("--anchor <address>", "the anchor's address, in place of that file")
    .option(
      "--rpc <url>",
      "a node of the chain; repeat it for fallbacks (default: SAIHM_RPC_URL, or the network's own)",
      repeated,
    );
}

export async function chainFrom(flags: ChainFlags): Promise<{ deployment: Deployment; rpcUrls: string[] }> {
  const given = rpcUrlsFrom(flags);
  const noNode = new SaihmError("invalid_argument", "name a node of the chain with --rpc URL");
  if (flags.anchor !== undefined) {
    if (given.length === 0) throw noNode;
    const { connect, discoverDeployment } = await import("../chain/index.ts");
    return {
      deployment: await discoverDeployment(connect(given), parseAddress(flags.anchor, "--anchor")),
      rpcUrls: given,
    };
  }
  if (!flags.deployment)
    throw new SaihmError("invalid_argument", "name the deployment with --deployment FILE or --anchor ADDRESS");

  const deployment = readDeploymentFile(userPath(flags.deployment));
  if (given.length > 0) return { deployment, rpcUrls: given };
  // A local chain's port is anyone's guess, so only a public network has a default.
  const known = networkOf(deployment.chainId)?.rpcUrl;
  if (!known || isLoopback(new URL(known).hostname)) throw noNode;
  return { deployment, rpcUrls: [known] };
}

/** The nodes that `--rpc` names, or else SAIHM_RPC_URL. There may be none. */
export function rpcUrlsFrom({ rpc }: ChainFlags): string[] {
  return rpc ?? (process.env.SAIHM_RPC_URL ?? "").split(",").filter((url) => url.trim());
}

/** An account's key, from `--key-file` or else a variable. It is never an argument, which other users could see. */
export function privateKeyFrom(keyFile: string | undefined, variable: string): `0x${string}` {
  if (keyFile !== undefined) return readKeyFile(keyFile);
  const text = process.env[variable];
  if (text) return parsePrivateKey(text, variable);
  throw new SaihmError("invalid_argument", `give the account's key in ${variable}, or with --key-file FILE`);
}
