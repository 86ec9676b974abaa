import type { ChainClient } from "../chain/client.ts";
import type { Deployment } from "../chain/deployment.ts";
import type { TransactorOptions } from "../chain/transactor.ts";
import { isLoopback } from "../http/loopback.ts";
import type { Rate } from "../http/rate-limit.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { HolderId } from "../protocol/ids.ts";
import { type Logger, silentLog } from "../system/log.ts";
import type { StorageOptions } from "./storage.ts";

export interface OperatorOptions extends StorageOptions, Pick<TransactorOptions, "maxGasPrice" | "bumpAfterMs"> {
  deployment: Deployment;
  /** Tried in order. */
  rpcUrls: string[];
  /** For a chain in this very process, a way to it that saves the trips over HTTP. */
  client?: ChainClient | undefined;
  relayerKey: `0x${string}`;
  /** 0 takes any free port. */
  port: number;
  /** Loopback unless given. Any other address needs `enrolment`. */
  host?: string | undefined;
  /** Where holders reach this operator, if not at the address that they asked for. */
  publicUrl?: string | undefined;
  /** A node to offer to holders. `rpcUrls` are never shown, since they often hold a key. */
  publicRpcUrl?: string | undefined;
  graphqlUrl?: string | undefined;
  log?: Logger | undefined;

  /** Who may store memories: anyone, or these holders. */
  enrolment?: "open" | HolderId[] | undefined;
  /** Calls for each holder, on each replica. */
  rateLimit?: Rate | undefined;
  /** Writes for each holder and UTC day. */
  writesPerDay?: number | undefined;
  /** Bytes of cells for each holder. */
  storedBytes?: number | undefined;
  /** Gas for all holders together in a UTC day. */
  gasPerDay?: number | undefined;

  /** Blocks that must hold a receipt, its own included, before it is acknowledged. */
  confirmations?: number | undefined;
  /** The most gas that a batch could take, at worst. The default fits a block of any common chain. */
  batchGas?: number | undefined;
  /** How long a write waits for its anchor before it is answered as only accepted. */
  anchorWaitMs?: number | undefined;
  /** How old the operator's view of the chain may be when it answers a call. */
  chainAgeMs?: number | undefined;
  /** The relayer's balance, in wei, under which the operator warns. */
  lowBalance?: bigint | undefined;
  readReceipts?: boolean | undefined;
  publishEnvelopes?: boolean | undefined;
  slaMilliseconds?: number | undefined;
}

type Defaulted =
  "log" | "enrolment" | "confirmations" | "batchGas" | "anchorWaitMs" | "chainAgeMs" | "lowBalance" | "slaMilliseconds";
export type Settings = OperatorOptions & { [Name in Defaulted]: NonNullable<OperatorOptions[Name]> };

/** An operator that strangers can reach has these limits until it sets its own. */
const publicLimits = {
  rateLimit: { perSecond: 50, burst: 500 },
  writesPerDay: 10_000,
  storedBytes: 1024 ** 3,
} as const;

export function settingsOf(options: OperatorOptions): Settings {
  const exposed = options.host !== undefined && !isLoopback(options.host);
  if (exposed && options.enrolment === undefined) {
    const message = `binding ${options.host} lets strangers spend your gas; choose --open-enrolment or --allowlist FILE`;
    throw new SaihmError("invalid_argument", message);
  }
  const nearNode = options.rpcUrls.every((url) => URL.canParse(url) && isLoopback(new URL(url).hostname));
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return {
    log: silentLog,
    enrolment: "open",
    confirmations: 1,
    batchGas: 20_000_000,
    anchorWaitMs: 40_000,
    // A node on this machine can be asked on every call.
    chainAgeMs: nearNode ? 0 : 1_000,
    lowBalance: 10n ** 18n,
    slaMilliseconds: 30_000,
    ...((exposed || options.enrolment !== undefined) && publicLimits),
    ...(Object.fromEntries(given) as object),
  } as Settings;
}
