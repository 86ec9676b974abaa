import { type Command, Option } from "commander";
import { chainLimits } from "../../chain/networks.ts";
import { stopRequested } from "../../system/shutdown.ts";
import { counted } from "../../system/words.ts";
import { addCommand, integer, port } from "../arguments.ts";
import { chainFrom, privateKeyFrom, withChainFlags } from "../chain-flags.ts";
import { type OperatorFlags, serviceOptionsFrom, storageFrom } from "../operator-flags.ts";
import { print } from "../output.ts";

export function addOperatorCommands(program: Command): void {
  const operator = withChainFlags(
    withStorageFlags(addCommand(program, "operator", "run an operator until stopped; its key is in SAIHM_RELAYER_KEY")),
  )
    .option("--key-file <file>", "read the relayer's key from a file instead")
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option("--port <n>", "the port to listen on; 0 takes any free one", port, 8740)
    .option("--public-url <url>", "where holders reach this operator")
    .option("--public-rpc <url>", "a node to offer to holders")
    .option("--graphql <url>", "an indexer to offer to holders")
    .option("--tiers <a,b>", "the storage tiers to offer, the default first")
    .optionsGroup("Protection:")
    .addOption(new Option("--open-enrolment", "serve any holder").conflicts("allowlist"))
    .option("--allowlist <file>", "serve only these holderIds, one to a line")
    .option("--rate <n>", "calls a second for each holder", integer(1))
    .option("--burst <n>", "calls that a quiet holder may make at once (default: 10 times the rate)", integer(1))
    .option("--writes-per-day <n>", "for each holder", integer(0))
    .option("--stored-bytes <n>", "for each holder", integer(0))
    .option("--gas-per-day <n>", "for all holders together", integer(0))
    .optionsGroup("Anchoring:")
    .option(
      "--confirmations <n>",
      "blocks that must hold a receipt before it is acknowledged (default: 1)",
      integer(1, 1000),
    )
    .option(
      "--batch-gas <n>",
      "the most gas that a batch could take (default: 20000000)",
      integer(1_000_000, chainLimits.callGas),
    )
    .option("--anchor-wait <seconds>", "how long a write waits for its anchor (default: 40)", integer(1, 45))
    .option("--bump-after <seconds>", "how long a transaction waits before its fee is raised (default: 30)", integer(1))
    .option("--max-gas-price <gwei>", "the cap on fees (default: 500)")
    .option("--low-balance <coins>", "warn when the relayer has less (default: 1)")
    .option("--read-receipts", "anchor receipts for recall and status too")
    .option("--publish-envelopes", "put every signed request on chain")
    .option("--sla <milliseconds>", "the answer time that prs is measured against (default: 30000)", integer(1))
    .action(serve);

  withStorageFlags(
    addCommand(operator, "backup <folder>", "copy the database and the LOCAL tier, while the operator runs"),
  ).action(async (folder: string, flags: OperatorFlags) => {
    const result = await (await import("../../operator/index.ts")).backUp(storageFrom(flags), folder);
    print(
      flags,
      result,
      `Backed up ${counted(result.cells, "cell")} to ${folder}. It holds erasure keys: delete it when it is no longer needed.`,
    );
  });

  withChainFlags(
    withStorageFlags(
      addCommand(operator, "restore <folder>", "fill an empty operator from a backup, and replay the blacklist"),
    ),
  ).action(async (folder: string, flags: OperatorFlags) => {
    const options = { ...storageFrom(flags), ...(await chainFrom(flags)) };
    const result = await (await import("../../operator/index.ts")).restore(folder, options);
    print(
      flags,
      result,
      `Restored ${counted(result.cells, "cell")}, leaving out ${result.erased} that the chain has erased since. The backup lacks ${counted(result.lost, "newer cell")}.`,
    );
  });
}

function withStorageFlags(command: Command): Command {
  return command
    .option("--data <dir>", "the folder for SQLite and the LOCAL tier", "~/.saihm-operator")
    .addOption(new Option("--database <url>", "use PostgreSQL instead of SQLite").env("SAIHM_DATABASE_URL"));
}

async function serve(flags: OperatorFlags): Promise<void> {
  const options = { ...storageFrom(flags), ...(await serviceOptionsFrom(flags)), ...(await chainFrom(flags)) };
  const relayerKey = privateKeyFrom(flags.keyFile, "SAIHM_RELAYER_KEY");
  const log = (await import("../../system/log.ts")).createLog("operator");
  const operator = await (await import("../../operator/index.ts")).startOperator({ ...options, relayerKey, log });
  const stopped = stopRequested();
  print(flags, { url: operator.url }, `The operator serves at ${operator.url}`);
  log.info({ signal: await stopped }, "stopping");
  await operator.close();
}
