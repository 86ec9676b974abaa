import { type Deployment, parseDeployment } from "../chain/deployment.ts";
import { serviceUrl } from "../http/client.ts";
import { fromUtf8 } from "../protocol/bytes.ts";
import { type Description, descriptionVersion } from "../protocol/description.ts";
import { routes } from "../protocol/messages.ts";
import { boolean, list, optional, struct, text, uint } from "../protocol/schema.ts";
import { ask, decodeAnswer } from "./link/transport.ts";

/** The part of an operator's description that a holder acts on. */
export type OperatorDescription = Pick<
  Description<Deployment>,
  "deployment" | "kekVersion" | "tiers" | "readReceipts" | "time" | "governanceUrl" | "rpcUrl" | "graphqlUrl"
>;

const url = text(2048);
const fields = struct<Omit<OperatorDescription, "deployment">>(
  {
    kekVersion: ["kekVersion", uint()],
    tiers: ["tiers", list(text(32), 16)],
    readReceipts: ["readReceipts", boolean],
    time: ["time", uint()],
    governanceUrl: ["governanceUrl", url],
    rpcUrl: ["rpcUrl", optional(url)],
    graphqlUrl: ["graphqlUrl", optional(url)],
  },
  { open: true },
);

/** Fetches `/.well-known/saihm`. It needs no identity. */
export async function describeOperator(operatorUrl: string): Promise<OperatorDescription> {
  const base = serviceUrl(operatorUrl, "SAIHM_OPERATOR_URL");
  const body = await ask(base, routes.description, { timeoutMs: 10_000, maxBytes: 64 * 1024 });
  return decodeAnswer(() => {
    const json = JSON.parse(fromUtf8(body) ?? "");
    if (json?.version !== descriptionVersion) throw new Error("it is no description that this release knows");
    return parseDescription(json);
  });
}

export function parseDescription(json: Record<string, unknown>): OperatorDescription {
  const known = fields.decode(new Map(Object.entries(json)), "description");
  return { ...known, deployment: parseDeployment(json.deployment) };
}
