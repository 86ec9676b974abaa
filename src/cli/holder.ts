import type { Holder, HolderOptions } from "../holder/index.ts";
import { optionsFromEnv } from "../holder/options.ts";
import { askSecret } from "./secrets.ts";

/** The options in the environment, with the keystore's passphrase asked for on a terminal if it is missing. */
export async function holderOptions(): Promise<ReturnType<typeof optionsFromEnv>> {
  const options = optionsFromEnv();
  if (options.seed !== undefined || options.passphrase !== undefined || !process.stdin.isTTY) return options;
  const { isKeystoreLocked } = await import("../holder/keys/keystore.ts");
  return isKeystoreLocked(options) ? { ...options, passphrase: await askSecret("Passphrase") } : options;
}

/** Runs a command's work with this machine's holder. */
export async function withHolder<T>(work: (holder: Holder) => Promise<T>, overrides?: HolderOptions): Promise<T> {
  const holder = await (await import("../holder/holder.ts")).Holder.open({ ...(await holderOptions()), ...overrides });
  try {
    return await work(holder);
  } finally {
    await holder.close();
  }
}
