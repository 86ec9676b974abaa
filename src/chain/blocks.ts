import { type Hex, numberToHex } from "viem";
import type { ChainClient } from "./client.ts";
import { onChain } from "./errors.ts";

export interface Block {
  number: number;
  hash: Hex;
  parentHash: Hex;
  timestamp: number;
  /** Their hashes. */
  transactions: Hex[];
}

/** The chain's present block at a height, if it has one. */
export async function readBlock(client: ChainClient, at: number | "latest"): Promise<Block | undefined> {
  const tag = at === "latest" ? at : numberToHex(at);
  const block = await onChain(client.request({ method: "eth_getBlockByNumber", params: [tag, false] }));
  if (!block?.hash) return undefined;
  const { hash, parentHash } = block;
  const transactions = block.transactions as Hex[];
  return { number: Number(block.number), hash, parentHash, timestamp: Number(block.timestamp), transactions };
}
