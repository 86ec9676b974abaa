import type { Command } from "commander";
import { optionsFromEnv } from "../../holder/options.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { decodeText } from "../../system/user-files.ts";
import { addCommand } from "../arguments.ts";
import { holderOptions } from "../holder.ts";
import { type OutputOptions, print } from "../output.ts";
import { askSecret } from "../secrets.ts";
import { readStdinBytes } from "../stdin.ts";

export function addIdentityCommands(program: Command): void {
  addCommand(program, "init", "create an identity and show its backup words, or restore one")
    .option("--restore", "read the backup words, or a seed in hex, from the terminal or stdin")
    .option("--passphrase", "ask for a passphrase that protects the key file; SAIHM_PASSPHRASE also sets one")
    .action(init);

  addCommand(program, "whoami", "show this holder's id").action(async (options: OutputOptions) => {
    const { holderId } = (await import("../../holder/keys/keystore.ts")).loadWallet(await holderOptions()).identity;
    print(options, { holderId }, holderId);
  });

  addCommand(program, "backup-words", "show the words that restore this identity").action(
    async (options: OutputOptions) => {
      const { seed } = (await import("../../holder/keys/keystore.ts")).loadWallet(await holderOptions());
      const words = (await import("../../holder/keys/seed.ts")).backupOf(seed);
      print(options, { words }, words);
    },
  );

  addCommand(program, "passphrase", "set or change the key file's passphrase")
    .option("--remove", "store the seed without one")
    .action(changePassphrase);
}

async function init(options: OutputOptions & { restore?: boolean; passphrase?: boolean }): Promise<void> {
  const { createKeystore, keystorePath, readKeystore, walletOf } = await import("../../holder/keys/keystore.ts");
  const { backupOf } = await import("../../holder/keys/seed.ts");
  const place = await holderOptions();
  const given = place.seed ?? (options.restore ? await askForSeed() : undefined);
  const wanted = walletOf(given);
  const existing = readKeystore(place);
  const passphrase = options.passphrase && !existing ? await askNewPassphrase() : place.passphrase;
  const wallet = existing ?? createKeystore({ ...place, passphrase }, wanted);

  const { holderId } = wallet.identity;
  const path = keystorePath(place);
  if (given !== undefined && holderId !== wanted.identity.holderId) {
    throw new SaihmError(
      "invalid_argument",
      `${path} holds another identity, which is left as it is; choose another SAIHM_HOME`,
    );
  }
  const created = wallet === wanted;
  if (!created || given !== undefined) {
    return print(
      options,
      { holderId, created },
      `${created ? "Restored" : "This home already has"} holder ${holderId}`,
    );
  }
  const words = backupOf(wallet.seed);
  const advice =
    "Write these words down. They restore your memory on any machine, and anyone who has them can read it:";
  print(options, { holderId, created, words }, `Created holder ${holderId} in ${path}\n\n${advice}\n\n  ${words}`);
}

async function changePassphrase(options: OutputOptions & { remove?: boolean }): Promise<void> {
  const { keystorePath, readKeystore, writeKeystore } = await import("../../holder/keys/keystore.ts");
  const wallet = readKeystore(await holderOptions());
  const { home } = optionsFromEnv();
  if (!wallet)
    throw new SaihmError("no_wallet_seed", `there is no key file at ${keystorePath({ home })}; run \`saihm init\``);
  const passphrase = options.remove ? undefined : process.env.SAIHM_NEW_PASSPHRASE || (await askNewPassphrase());
  writeKeystore({ home, passphrase }, wallet, { replace: true });
  print(
    options,
    { locked: !options.remove },
    options.remove ? "The key file has no passphrase now." : "The key file is locked.",
  );
}

async function askForSeed(): Promise<string> {
  return process.stdin.isTTY ? askSecret("Backup words") : (decodeText(await readStdinBytes("the seed", 4096)) ?? "");
}

async function askNewPassphrase(): Promise<string> {
  const passphrase = await askSecret("New passphrase");
  if (passphrase !== (await askSecret("The same again")))
    throw new SaihmError("invalid_argument", "the passphrases differ");
  return passphrase;
}
