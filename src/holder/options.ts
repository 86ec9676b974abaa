import { SaihmError } from "../protocol/errors.ts";
import { type Custody, parseCustody } from "../protocol/memory.ts";

export const defaultHome = "~/.saihm";
export const defaultOperatorUrl = "http://127.0.0.1:8740";

export interface HolderOptions {
  /** The folder for keys, cache and log. */
  home?: string | undefined;
  /** A wallet seed as bytes, hex or BIP-39 words. With one, the keystore is neither read nor made. */
  seed?: Uint8Array | string | undefined;
  /** Opens the keystore, and protects a new one. */
  passphrase?: string | undefined;
  operatorUrl?: string | undefined;
  /** For new cells. The default is `operator`. */
  custody?: Custody | undefined;
  /** The storage tier for new cells. The default is the operator's. */
  tier?: string | undefined;
  /** A node of the holder's own choice, from which it reads the chain. */
  rpcUrl?: string | undefined;
  /** With `accepted`, `remember` returns once the cell is durable, before its receipt is anchored. */
  acknowledge?: "anchored" | "accepted" | undefined;
}

/** The options that the `SAIHM_*` variables give. A blank variable counts as unset. */
export function optionsFromEnv(
  env: NodeJS.ProcessEnv = process.env,
): HolderOptions & { home: string; operatorUrl: string } {
  const read = (name: string): string | undefined => env[name]?.trim() || undefined;
  const custody = read("SAIHM_CUSTODY");
  const acknowledge = read("SAIHM_ACKNOWLEDGE")?.toLowerCase();
  if (acknowledge !== undefined && acknowledge !== "anchored" && acknowledge !== "accepted") {
    throw new SaihmError("invalid_argument", "SAIHM_ACKNOWLEDGE must be anchored or accepted");
  }
  return {
    home: read("SAIHM_HOME") ?? defaultHome,
    seed: read("SAIHM_SEED"),
    passphrase: env.SAIHM_PASSPHRASE || undefined,
    operatorUrl: read("SAIHM_OPERATOR_URL") ?? defaultOperatorUrl,
    custody: custody === undefined ? undefined : parseCustody(custody),
    tier: read("SAIHM_TIER")?.toUpperCase(),
    rpcUrl: read("SAIHM_RPC_URL"),
    acknowledge,
  };
}
