import type { Command } from "commander";
import type { Indexer } from "../../local/indexer.ts";
import { stopRequested } from "../../system/shutdown.ts";
import { addCommand, port } from "../arguments.ts";
import { type ChainFlags, chainFrom, withChainFlags } from "../chain-flags.ts";
import { type OutputOptions, print } from "../output.ts";

interface IndexerFlags extends OutputOptions, ChainFlags {
  data: string;
  database?: string;
  host: string;
  port: number;
}

export function addIndexerCommands(program: Command): void {
  withChainFlags(addCommand(program, "indexer", "follow a deployment's chain, and serve GraphQL and the explorer"))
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
  const { deployment, rpcUrls: rpcUrl } = await chainFrom(flags);
  const [{ startIndexer }, { createLog }] = await Promise.all([
    import("../../local/indexer.ts"),
    import("../../system/log.ts"),
  ]);
  const { data, host, port, database: databaseUrl = process.env.SAIHM_INDEXER_DATABASE_URL || undefined } = flags;
  return startIndexer({ deployment, rpcUrl, data, host, port, databaseUrl, signal, log: createLog("indexer") });
}
