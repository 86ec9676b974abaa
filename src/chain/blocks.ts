import { type Hex, numberToHex } from "viem";
import type { ChainClient } from "./client.ts";
import { onChain } from "./errors.ts";

export interface Block {
  number: number;
  hash: Hex;
  timestamp: number;
}

/** The chain's present block at a height, if it has one. */
export async function readBlock(client: ChainClient, at: number | "latest"): Promise<Block | undefined> {
  const tag = at === "latest" ? at : numberToHex(at);
  const block = await onChain(client.request({ method: "eth_getBlockByNumber", params: [tag, false] }));
  return block?.hash
    ? { number: Number(block.number), hash: block.hash, timestamp: Number(block.timestamp) }
    : undefined;
}
