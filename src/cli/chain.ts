import { type Command, Option } from "commander";
import type { ChainClient, Deployment } from "../chain/index.ts";
import { SaihmError } from "../protocol/errors.ts";
import { userPath } from "../system/files.ts";
import { repeated } from "./arguments.ts";

export interface ChainFlags {
  deployment?: string;
  anchor?: string;
  rpc?: string[];
}

export interface Chain {
  client: ChainClient;
  deployment: Deployment;
}

export function addChainOptions(command: Command): Command {
  return command
    .option("--deployment <file>", "the deployment file (default: ask the operator at SAIHM_OPERATOR_URL)")
    .addOption(new Option("--anchor <address>", "the anchor's address, in place of that file").conflicts("deployment"))
    .option("--rpc <url>", "a node of the chain; repeat it for several (default: SAIHM_RPC_URL)", repeated);
}

/** The deployment that the flags name, checked against its chain. */
export async function chainOf(flags: ChainFlags): Promise<Chain> {
  const { checkDeployment, connect, discoverDeployment, parseAddress, readDeploymentFile } = await import(
    "../chain/index.ts"
  );
  const named = flags.rpc ?? process.env.SAIHM_RPC_URL?.split(",").filter((url) => url.trim()) ?? [];
  const connectOr = (offered?: string): ChainClient => {
    const rpcUrls = named.length > 0 ? named : offered;
    if (!rpcUrls) throw new SaihmError("invalid_argument", "name a node of the chain with --rpc URL");
    return connect(rpcUrls);
  };

  if (flags.anchor !== undefined) {
    const client = connectOr();
    return { client, deployment: await discoverDeployment(client, parseAddress(flags.anchor, "--anchor")) };
  }
  const { deployment, rpcUrl } =
    flags.deployment === undefined
      ? await askOperator()
      : { deployment: readDeploymentFile(userPath(flags.deployment)), rpcUrl: undefined };
  const client = connectOr(rpcUrl);
  await checkDeployment(client, deployment);
  return { client, deployment };
}

async function askOperator(): Promise<{ deployment: Deployment; rpcUrl?: string | undefined }> {
  const { describeOperator } = await import("../holder/description.ts");
  const { defaultOperatorUrl } = await import("../holder/options.ts");
  return describeOperator(process.env.SAIHM_OPERATOR_URL || defaultOperatorUrl);
}
