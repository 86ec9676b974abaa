import type { Hex } from "viem";

interface Located {
  block: { number: bigint; timestamp: bigint };
  transaction: { hash: Hex };
  log: { logIndex: number };
}

/** The columns that say when and where an event happened. */
export function whereabouts({ block, transaction }: Located): { anchoredAt: number; blockNumber: number; txHash: Hex } {
  return { anchoredAt: Number(block.timestamp), blockNumber: Number(block.number), txHash: transaction.hash };
}

/** Orders the events that have no ordinal. No block has the gas for a million logs. */
export function positionOf({ block, log }: Located): number {
  return Number(block.number) * 1_000_000 + log.logIndex;
}
