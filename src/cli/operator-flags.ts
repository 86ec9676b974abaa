import type { OperatorOptions, S3Options } from "../operator/index.ts";
import type { StorageOptions } from "../operator/storage.ts";
import { SaihmError } from "../protocol/errors.ts";
import { type HolderId, parseId } from "../protocol/ids.ts";
import { readUserText } from "../system/user-files.ts";
import type { ChainFlags } from "./chain-flags.ts";
import type { OutputOptions } from "./output.ts";

type Passed =
  | "host"
  | "port"
  | "writesPerDay"
  | "storedBytes"
  | "gasPerDay"
  | "confirmations"
  | "batchGas"
  | "readReceipts"
  | "publishEnvelopes";
type Texts =
  "keyFile" | "database" | "publicUrl" | "publicRpc" | "graphql" | "tiers" | "allowlist" | "maxGasPrice" | "lowBalance";
type Counts = "rate" | "burst" | "anchorWait" | "bumpAfter" | "sla";

export interface OperatorFlags
  extends OutputOptions,
    ChainFlags,
    Pick<OperatorOptions, Passed>,
    Partial<Record<Texts, string> & Record<Counts, number>> {
  data: string;
  openEnrolment?: boolean;
}

export function storageFrom({ data, database, tiers }: OperatorFlags): StorageOptions {
  if (database && !/^postgres(ql)?:\/\//.test(database))
    throw new SaihmError("invalid_argument", "--database must be a postgres:// URL");
  return {
    data,
    databaseUrl: database || undefined,
    tiers: tiers?.split(",").map((name) => name.trim().toUpperCase()),
    s3: bucketFrom("SAIHM_S3"),
    filecoin: bucketFrom("SAIHM_FILECOIN"),
  };
}

export async function serviceOptionsFrom(
  flags: OperatorFlags,
): Promise<Omit<OperatorOptions, "data" | "deployment" | "rpcUrls" | "relayerKey">> {
  const [{ serviceUrl }, { parseUnits }] = await Promise.all([import("../http/client.ts"), import("viem")]);
  const { host, port, writesPerDay, storedBytes, gasPerDay, rate, burst } = flags;
  const { confirmations, batchGas, readReceipts, publishEnvelopes } = flags;
  const url = (value: string | undefined, flag: string): string | undefined => value && serviceUrl(value, flag);
  const amount = (value: string | undefined, flag: string, decimals: number): bigint | undefined => {
    if (value === undefined) return undefined;
    if (!/^\d+(\.\d+)?$/.test(value)) throw new SaihmError("invalid_argument", `${flag} must be a number, such as 1.5`);
    return parseUnits(value, decimals);
  };
  if (burst && !rate) throw new SaihmError("invalid_argument", "--burst needs --rate");
  return {
    ...{ host, port, writesPerDay, storedBytes, gasPerDay, confirmations, batchGas, readReceipts, publishEnvelopes },
    publicUrl: url(flags.publicUrl, "--public-url"),
    publicRpcUrl: url(flags.publicRpc, "--public-rpc"),
    graphqlUrl: url(flags.graphql, "--graphql"),
    enrolment:
      flags.allowlist === undefined ? (flags.openEnrolment ? "open" : undefined) : readAllowlist(flags.allowlist),
    rateLimit: rate ? { perSecond: rate, burst: burst ?? 10 * rate } : undefined,
    anchorWaitMs: flags.anchorWait && flags.anchorWait * 1000,
    bumpAfterMs: flags.bumpAfter && flags.bumpAfter * 1000,
    maxGasPrice: amount(flags.maxGasPrice, "--max-gas-price", 9),
    lowBalance: amount(flags.lowBalance, "--low-balance", 18),
    slaMilliseconds: flags.sla,
  };
}

/** A bucket's settings, from `PREFIX_BUCKET` and its like. Secrets stay out of the arguments. */
function bucketFrom(prefix: string): S3Options | undefined {
  const read = (name: string): string | undefined => process.env[`${prefix}_${name}`]?.trim() || undefined;
  const [bucket, accessKeyId, secretAccessKey] = ["BUCKET", "ACCESS_KEY_ID", "SECRET_ACCESS_KEY"].map(read);
  if (!bucket) return undefined;
  if (!accessKeyId || !secretAccessKey) {
    throw new SaihmError(
      "invalid_argument",
      `${prefix}_BUCKET needs ${prefix}_ACCESS_KEY_ID and ${prefix}_SECRET_ACCESS_KEY`,
    );
  }
  const endpoint = read("ENDPOINT");
  if (!endpoint && prefix === "SAIHM_FILECOIN")
    throw new SaihmError("invalid_argument", `name the gateway in ${prefix}_ENDPOINT`);
  return { bucket, accessKeyId, secretAccessKey, endpoint, region: read("REGION") };
}

function readAllowlist(path: string): HolderId[] {
  // Room for a million holders, each with a comment.
  const lines = readUserText(path, { maxBytes: 2 ** 27 }).split("\n");
  return lines.flatMap((line, index) => {
    const entry = line.replace(/#.*/, "").trim();
    return entry ? [parseId<HolderId>(entry, `line ${index + 1} of the allowlist`)] : [];
  });
}
