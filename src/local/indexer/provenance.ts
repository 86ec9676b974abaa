// Whether an index on disk was built by this code from this chain. Ponder checks the first in part, and fails if it
// differs; it never checks the second.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import type { ChainClient } from "../../chain/client.ts";
import type { Deployment } from "../../chain/deployment.ts";
import { onChain } from "../../chain/errors.ts";
import { packagePath } from "../../system/files.ts";

export interface Provenance {
  version: 1;
  /** A hash of the deployment, and of all the code that decides what the tables hold. */
  build: string;
  /** A block as late as any that Ponder takes for final. While the chain has it, the index is of that chain. */
  block: number;
  blockHash: string;
}

/** Ponder can undo at least this many blocks by itself. */
const reorgWindow = 30;

const sources = ["indexer", "indexer/handlers", "src/protocol", "src/chain", "src/chain/generated", "src/audit"];

export function buildOf(deployment: Deployment): string {
  const hash = createHash("sha256").update(JSON.stringify(deployment));
  hash.update(readFileSync(packagePath("package.json")));
  for (const folder of sources) {
    const files = readdirSync(packagePath(folder)).filter((name) => name.endsWith(".ts"));
    for (const file of files.sort()) hash.update(readFileSync(packagePath(folder, file)));
  }
  return hash.digest("hex");
}

export async function presentProvenance(client: ChainClient, build: string): Promise<Provenance> {
  const block = Math.max(0, Number(await onChain(client.getBlockNumber())) - reorgWindow);
  return { version: 1, build, block, blockHash: (await hashOf(client, block)) ?? "" };
}

export async function isOfChain(client: ChainClient, { block, blockHash }: Provenance): Promise<boolean> {
  return (await hashOf(client, block)) === blockHash;
}

/** The present provenance of an index that has followed the chain, unless that chain has since been replaced. */
export async function advanced(client: ChainClient, known: Provenance): Promise<Provenance> {
  const present = await presentProvenance(client, known.build);
  return present.block > known.block && (await isOfChain(client, known)) ? present : known;
}

/** The index is derived data, so a label that cannot be read only means that it is built again. */
export function parseProvenance(label: string | undefined): Provenance | undefined {
  try {
    const found = JSON.parse(label ?? "");
    return found.version === 1 && Number.isSafeInteger(found.block) && found.block >= 0 ? found : undefined;
  } catch {
    return undefined;
  }
}

async function hashOf(client: ChainClient, block: number): Promise<string | undefined> {
  const found = await onChain(
    client.request({ method: "eth_getBlockByNumber", params: [`0x${block.toString(16)}`, false] }),
  );
  return found?.hash ?? undefined;
}
