import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { type Deployment, deploymentId } from "../../chain/deployment.ts";
import { serviceUrl } from "../../http/client.ts";
import { sha256, toHex, utf8 } from "../../protocol/bytes.ts";
import { hasCode, SaihmError } from "../../protocol/errors.ts";
import { makePrivateFolder, userPath, writeFileDurably } from "../../system/files.ts";
import { describeOperator, type OperatorDescription, parseDescription } from "../description.ts";

const version = 1;

/** Trusts the deployment that an operator's URL shows first, and refuses any other that it shows later. */
export function checkPin(home: string, operatorUrl: string, description: OperatorDescription): void {
  const pinned = readPin(home, operatorUrl);
  if (pinned && summary(pinned.deployment) !== summary(description.deployment)) {
    const message =
      `the operator at ${new URL(operatorUrl).origin} served ${label(pinned.deployment)}, and now serves ` +
      `${label(description.deployment)}. Memories kept under the first are not in the second. ` +
      "If you expected this, run `saihm trust`";
    throw new SaihmError("deployment_changed", message);
  }
  if (!isDeepStrictEqual(pinned, { ...description, time: pinned?.time })) writePin(home, operatorUrl, description);
}

/** Pins whatever the operator serves now. What was cached under the old deployment stays on disk. */
export async function trustOperator({ home, operatorUrl }: { home: string; operatorUrl: string }): Promise<Deployment> {
  const description = await describeOperator(operatorUrl);
  writePin(userPath(home), serviceUrl(operatorUrl, "SAIHM_OPERATOR_URL"), description);
  return description.deployment;
}

/** The pinned deployment, with what else the operator last said of itself. */
export function readPin(home: string, operatorUrl: string): OperatorDescription | undefined {
  const path = pinPath(home, operatorUrl);
  try {
    const pin = JSON.parse(readFileSync(path, "utf8").trim());
    if (pin.version !== version) throw new Error(`version ${pin.version}`);
    return parseDescription(pin);
  } catch (cause) {
    if (hasCode(cause, "ENOENT")) return undefined;
    const message = `${path}, which pins this operator's deployment, cannot be read; run \`saihm trust\` to pin it anew`;
    throw new SaihmError("deployment_changed", message, { cause });
  }
}

function writePin(home: string, operatorUrl: string, description: OperatorDescription): void {
  makePrivateFolder(join(home, "operators"));
  const pin = { version, origin: new URL(operatorUrl).origin, ...description };
  writeFileDurably(pinPath(home, operatorUrl), `${JSON.stringify(pin, null, 2)}\n`);
}

function pinPath(home: string, operatorUrl: string): string {
  return join(home, "operators", `${toHex(sha256(utf8(operatorUrl))).slice(0, 16)}.json`);
}

/** Every field counts: a later start block alone would hide receipts from the holder. */
function summary({ chainId, startBlock, contracts }: Deployment): string {
  return JSON.stringify([chainId, startBlock, Object.entries(contracts).sort()]).toLowerCase();
}

function label(deployment: Deployment): string {
  const { chainId, anchor } = deploymentId(deployment);
  return `anchor ${anchor} on chain ${chainId} from block ${deployment.startBlock}`;
}
