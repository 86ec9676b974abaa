import type { Archive } from "./archive.ts";
import type { BlockRecord } from "./block-record.ts";
import { hexBytes, quantity } from "./json-rpc.ts";

/** A block is final once it is durable, and the next is not shown until then. */
const headTags: unknown[] = [undefined, null, "latest", "safe", "finalized", "pending"];

/** Reads a tag or a number, which may lie past the head. */
export function blockNumber(archive: Archive, tag: unknown): number {
  if (headTags.includes(tag)) return archive.height;
  return tag === "earliest" ? 0 : quantity(tag, "the block number");
}

export async function blockWithHash(archive: Archive, given: unknown): Promise<BlockRecord | undefined> {
  const hash = hexBytes(given, 32, "the block hash");
  const record = await archive.recordWith(hash);
  return record?.block.hash === hash ? record : undefined;
}
