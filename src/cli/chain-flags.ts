// How every command that touches a chain is told which deployment, which nodes and which key.
import { readFileSync } from "node:fs";
import { type Command, Option } from "commander";
import { type Deployment, parseAddress, readDeploymentFile } from "../chain/deployment.ts";
import { networkOf } from "../chain/networks.ts";
import { isLoopback } from "../http/loopback.ts";
import { messageOf, SaihmError } from "../protocol/errors.ts";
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
  const given = flags.rpc ?? (process.env.SAIHM_RPC_URL ?? "").split(",").filter((url) => url.trim());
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

/** An account's key, from `--key-file` or else a variable. It is never an argument, which other users could see. */
export function privateKeyFrom(keyFile: string | undefined, variable: string): `0x${string}` {
  let text = process.env[variable];
  try {
    if (keyFile !== undefined) text = readFileSync(userPath(keyFile), "utf8");
  } catch (cause) {
    throw new SaihmError("invalid_argument", `cannot read the key file: ${messageOf(cause)}`, { cause });
  }
  if (!text && keyFile === undefined)
    throw new SaihmError("invalid_argument", `give the account's key in ${variable}, or with --key-file FILE`);
  const digits = /^(?:0x)?([0-9a-f]{64})$/i.exec(text?.trim() ?? "")?.[1];
  if (!digits)
    throw new SaihmError("invalid_argument", `${keyFile ?? variable} must hold a private key of 64 hex digits`);
  return `0x${digits}`;
}
