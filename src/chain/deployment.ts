import type { Address } from "viem";
import type { DeploymentId } from "../protocol/envelope.ts";
import { messageOf, SaihmError } from "../protocol/errors.ts";
import { writeFileDurably } from "../system/files.ts";
import { readUserText } from "../system/user-files.ts";

// Holders load this file at every start, so it takes only types from viem.

/** Each contract's name in a deployment, and in Solidity. */
export const solidityNames = {
  anchor: "ReceiptAnchor",
  blacklist: "Blacklist",
  sharing: "Sharing",
  votes: "SoulboundVotes",
  governance: "Governance",
  kekRegistry: "KekRegistry",
  attestations: "Attestations",
  witness: "TreeHeadWitness",
} as const;

export type ContractName = keyof typeof solidityNames;
export const contractNames = Object.keys(solidityNames) as ContractName[];

/** Where one operator's contracts are: the content of the file that operator, indexer and auditor all read. */
export interface Deployment {
  version: 1;
  chainId: number;
  /** The block in which every contract was created. */
  startBlock: number;
  /** In lower case. */
  contracts: Record<ContractName, Address>;
}

/** Reads an address as people paste it, and gives it in lower case. */
export function parseAddress(input: unknown, name: string): Address {
  const address = typeof input === "string" ? input.trim().toLowerCase() : "";
  // The input stays out of the message, in case it is a private key.
  if (!/^0x[0-9a-f]{40}$/.test(address))
    throw new SaihmError("invalid_argument", `${name} must be 0x and 40 hex digits`);
  return address as Address;
}

/** Checks parsed JSON. Unknown fields are dropped. */
export function parseDeployment(value: unknown): Deployment {
  const { version, chainId, startBlock, contracts } = fieldsOf(value, "a deployment");
  if (wholeNumber(version, "version", 1) !== 1) {
    throw new SaihmError("unsupported_version", `the deployment has version ${version}; upgrade saihm`);
  }
  const given = fieldsOf(contracts, "the deployment's contracts");
  const addresses = contractNames.map((name) => [
    name,
    parseAddress(given[name], `the deployment's contracts.${name}`),
  ]);
  return {
    version: 1,
    chainId: wholeNumber(chainId, "chainId", 1),
    startBlock: wholeNumber(startBlock, "startBlock", 0),
    contracts: Object.fromEntries(addresses),
  };
}

export function readDeploymentFile(path: string): Deployment {
  try {
    return parseDeployment(parseJson(readUserText(path, { name: "it" })));
  } catch (error) {
    const code = error instanceof SaihmError ? error.code : "invalid_argument";
    throw new SaihmError(code, `cannot use the deployment file ${path}: ${messageOf(error)}`, { cause: error });
  }
}

export function writeDeploymentFile(path: string, deployment: Deployment): void {
  writeFileDurably(path, `${JSON.stringify(deployment, null, 2)}\n`, { mode: 0o644 });
}

/** What holders sign their requests for. */
export function deploymentId(deployment: Deployment): DeploymentId {
  return { chainId: deployment.chainId, anchor: deployment.contracts.anchor };
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message quotes the file, which may be a key file given by mistake.
    throw new SaihmError("invalid_argument", "it is not JSON in UTF-8");
  }
}

function fieldsOf(value: unknown, name: string): Record<string, unknown> {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value as Record<string, unknown>;
  throw new SaihmError("invalid_argument", `${name} must be a JSON object`);
}

function wholeNumber(value: unknown, name: string, min: number): number {
  if (typeof value === "number" && Number.isSafeInteger(value) && value >= min) return value;
  throw new SaihmError("invalid_argument", `the deployment's ${name} must be a whole number of at least ${min}`);
}
