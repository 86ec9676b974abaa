import { type Command, InvalidArgumentError } from "commander";
import type { Stack } from "../../local/index.ts";
import { commonConfig } from "../../mcp/hosts.ts";
import { stopRequested } from "../../system/shutdown.ts";
import { addCommand, integer } from "../arguments.ts";
import { type OutputOptions, print, printable, withProgress } from "../output.ts";
import { mcpLaunch } from "./mcp-config.ts";

interface UpOptions extends OutputOptions {
  data: string;
  port: number;
  blockTime?: number;
}

export function addUpCommands(program: Command): void {
  addCommand(program, "up", "run chain, contracts, operator and indexer on this machine, until stopped")
    .option("--data <dir>", "the folder in which everything lasts across restarts", "~/.saihm-stack")
    .option("--port <n>", "the operator's port; the indexer takes N+1 and the chain N+2", integer(0, 65_533), 8740)
    .option("--block-time <seconds>", "mine at this interval, rather than at once for each transaction", blockTime)
    .action(up);
}

async function up(options: UpOptions): Promise<void> {
  const stopping = new AbortController();
  const stopped = stopRequested().then(() => stopping.abort());
  const stack = await start(options, stopping.signal);
  if (!stack) return;
  try {
    const { operatorUrl, graphqlUrl, rpcUrl, deployment } = stack;
    print(options, { operatorUrl, graphqlUrl, rpcUrl, contracts: deployment.contracts }, welcome(stack));
    const failure = await Promise.race([stopped, stack.failed]);
    if (failure) throw failure;
  } finally {
    await stack.stop();
  }
}

/** Gives undefined if the user stopped it first. */
async function start({ data, port, blockTime }: UpOptions, signal: AbortSignal): Promise<Stack | undefined> {
  const [{ startStack }, { createLog }] = await Promise.all([
    import("../../local/index.ts"),
    import("../../system/log.ts"),
  ]);
  const log = createLog("stack", process.env.SAIHM_LOG_LEVEL || "warn");
  try {
    return await withProgress((show) =>
      startStack({ data, port, blockTime, log, signal, onProgress: (part) => show(`Starting ${part}…`) }),
    );
  } catch (error) {
    if (signal.aborted) return undefined;
    throw error;
  }
}

function welcome({ operatorUrl, graphqlUrl, explorerUrl, rpcUrl, deployment, paths }: Stack): string {
  return printable(`SAIHM is running. Ctrl-C stops it, and the data stays.

  operator     ${operatorUrl}
  explorer     ${explorerUrl}
  GraphQL      ${graphqlUrl}
  chain RPC    ${rpcUrl} (chain id ${deployment.chainId})
  data         ${paths.data}
  deployment   ${paths.deployment}
  admin key    ${paths.adminKey}

To give an agent this memory, add this to its MCP host. "saihm mcp-config" has the form for each host.

${commonConfig(mcpLaunch(operatorUrl))}`);
}

/** 0 means no interval. */
function blockTime(input: string): number {
  const seconds = /^\s*\d*\.?\d+\s*$/.test(input) ? Number(input) : Number.NaN;
  if (seconds === 0 || (seconds >= 0.05 && seconds <= 3_600)) return seconds;
  throw new InvalidArgumentError("It must be a number of seconds from 0.05 to 3600.");
}
