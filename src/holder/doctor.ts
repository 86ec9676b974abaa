import { connect } from "../chain/client.ts";
import { checkDeployment } from "../chain/discover.ts";
import { readHead } from "../chain/reads.ts";
import { exchange, serviceUrl } from "../http/client.ts";
import { fromUtf8 } from "../protocol/bytes.ts";
import { describeError, messageOf, SaihmError } from "../protocol/errors.ts";
import { limits } from "../protocol/limits.ts";
import { nowSeconds } from "../protocol/time.ts";
import { userPath } from "../system/files.ts";
import { describeOperator, type OperatorDescription } from "./description.ts";
import { keystorePath, readKeystore, walletOf } from "./keys/keystore.ts";
import { checkPin } from "./link/pin.ts";
import type { HolderOptions } from "./options.ts";
import { requireRpcUrl } from "./rpc-url.ts";

export interface Check {
  name: "keys" | "operator" | "chain" | "indexer" | "clock";
  status: "ok" | "skipped" | "failed";
  detail: string;
}

type Options = HolderOptions & { home: string; operatorUrl: string };

/** Looks at each thing that a holder depends on. It creates no identity and signs nothing. */
export async function diagnose(options: Options): Promise<Check[]> {
  let description: OperatorDescription | undefined;
  const keys = await check("keys", async () => checkKeys(options));
  const operator = await check("operator", async () => {
    description = await describeOperator(options.operatorUrl);
    return checkOperator(options, description);
  });
  const next = (
    name: Check["name"],
    look: (description: OperatorDescription) => Promise<string | undefined>,
  ): Promise<Check> => check(name, async () => description && look(description));
  const rest = [
    next("chain", (found) => checkChain(options, found)),
    next("indexer", checkIndexer),
    next("clock", checkClock),
  ];
  return [keys, operator, ...(await Promise.all(rest))];
}

async function check(name: Check["name"], look: () => Promise<string | undefined>): Promise<Check> {
  try {
    const detail = await look();
    return detail
      ? { name, status: "ok", detail }
      : { name, status: "skipped", detail: "the operator does not tell of it" };
  } catch (error) {
    return { name, status: "failed", detail: describeError(error) };
  }
}

function checkKeys(options: Options): string {
  if (options.seed !== undefined) return `holder ${walletOf(options.seed).identity.holderId}, from SAIHM_SEED`;
  const wallet = readKeystore(options);
  return wallet
    ? `holder ${wallet.identity.holderId}, from ${keystorePath(options)}`
    : "no identity yet; the first call creates one";
}

async function checkOperator({ home, operatorUrl, tier }: Options, description: OperatorDescription): Promise<string> {
  const { deployment, tiers } = description;
  const url = serviceUrl(operatorUrl, "SAIHM_OPERATOR_URL");
  checkPin(userPath(home), url, description);
  if (tier && !tiers.includes(tier))
    throw new SaihmError("unknown_tier", `SAIHM_TIER must be ${tiers.join(" or ")} at this operator`);
  const { status } = await exchange(`${url}/ready`, { timeoutMs: 10_000, maxBytes: 4096 });
  if (status === 503)
    throw new SaihmError("operator_chain_unavailable", "the operator answers, but lacks its chain or its database");
  return `${new URL(url).origin} serves anchor ${deployment.contracts.anchor} on chain ${deployment.chainId}`;
}

async function checkChain(settings: Options, description: OperatorDescription): Promise<string> {
  const url = requireRpcUrl({ settings, link: { description } });
  const client = connect(url, { timeoutMs: 10_000, retryCount: 0 });
  await checkDeployment(client, description.deployment);
  return `${new URL(url).origin} has the contracts, and ${(await readHead(client, description.deployment)).receiptCount} receipts`;
}

async function checkIndexer({ graphqlUrl }: OperatorDescription): Promise<string | undefined> {
  if (!graphqlUrl) return undefined;
  const body = JSON.stringify({ query: "{ receipts(first: 1) { totalCount } }" });
  try {
    const answer = await exchange(graphqlUrl, {
      body,
      headers: { "content-type": "application/json" },
      timeoutMs: 10_000,
      maxBytes: 65_536,
    });
    return `${graphqlUrl} has indexed ${Number(JSON.parse(fromUtf8(answer.body) ?? "").data.receipts.totalCount)} receipts`;
  } catch (cause) {
    throw new SaihmError("indexer_unreachable", `${graphqlUrl} does not answer GraphQL (${messageOf(cause)})`, {
      cause,
    });
  }
}

async function checkClock({ time }: OperatorDescription): Promise<string> {
  const apart = Math.abs(nowSeconds() - time);
  if (apart <= limits.clockSkew) return `${apart} s from the operator's`;
  throw new SaihmError(
    "stale_request",
    `this machine's clock is ${apart} s from the operator's, and the limit is ${limits.clockSkew}; set it`,
  );
}
