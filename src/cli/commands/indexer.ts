import { type Command, Option } from "commander";
import type { Deployment } from "../../chain/deployment.ts";
import type { Indexer } from "../../local/indexer.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { userPath } from "../../system/files.ts";
import { stopRequested } from "../../system/shutdown.ts";
import { addCommand, port, repeated } from "../arguments.ts";
import { type OutputOptions, print } from "../output.ts";

interface IndexerFlags extends OutputOptions {
  deployment?: string;
  anchor?: string;
  rpc?: string[];
  data: string;
  database?: string;
  host: string;
  port: number;
}

export function addIndexerCommands(program: Command): void {
  addCommand(program, "indexer", "follow a deployment's chain, and serve GraphQL and the explorer until stopped")
    .option("--deployment <file>", "the deployment file")
    .addOption(new Option("--anchor <address>", "the anchor's address, in place of that file").conflicts("deployment"))
    .option("--rpc <url>", "a node of the chain; repeat it for several (default: SAIHM_RPC_URL)", repeated)
    .option("--data <dir>", "the folder for the index", "~/.saihm-indexer")
    .option("--database <url>", "keep the index on PostgreSQL instead (default: SAIHM_INDEXER_DATABASE_URL)")
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option("--port <n>", "the port to listen on; 0 takes any free one", port, 8741)
    .action(run);
}

async function run(flags: IndexerFlags): Promise<void> {
  const stopping = new AbortController();
  const stopped = stopRequested().then(() => stopping.abort());
  const indexer = await start(flags, stopping.signal).catch((error) => {
    if (!stopping.signal.aborted) throw error;
  });
  if (!indexer) return;
  const { url, graphqlUrl } = indexer;
  print(flags, { url, graphqlUrl }, `The indexer has caught up.\n\n  explorer   ${url}\n  GraphQL    ${graphqlUrl}`);
  await Promise.race([stopped, indexer.exited]);
  await indexer.stop();
}

async function start(flags: IndexerFlags, signal: AbortSignal): Promise<Indexer> {
  const rpcUrl = flags.rpc ?? process.env.SAIHM_RPC_URL?.split(",").filter((url) => url.trim());
  if (!rpcUrl?.length) throw new SaihmError("invalid_argument", "name a node of the chain with --rpc URL");
  const deployment = await deploymentOf(flags, rpcUrl);
  const [{ startIndexer }, { createLog }] = await Promise.all([
    import("../../local/indexer.ts"),
    import("../../system/log.ts"),
  ]);
  const { data, host, port, database: databaseUrl = process.env.SAIHM_INDEXER_DATABASE_URL || undefined } = flags;
  return startIndexer({ deployment, rpcUrl, data, host, port, databaseUrl, signal, log: createLog("indexer") });
}

async function deploymentOf({ deployment, anchor }: IndexerFlags, rpcUrls: string[]): Promise<Deployment> {
  const { connect, discoverDeployment, parseAddress, readDeploymentFile } = await import("../../chain/index.ts");
  if (deployment !== undefined) return readDeploymentFile(userPath(deployment));
  if (anchor !== undefined) return discoverDeployment(connect(rpcUrls), parseAddress(anchor, "--anchor"));
  throw new SaihmError("invalid_argument", "name the deployment with --deployment FILE or --anchor ADDRESS");
}
