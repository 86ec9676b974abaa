import { type Hex, type RpcFeeHistory, toHex } from "viem";
import type { Archive } from "./archive.ts";
import { blockNumber } from "./block-id.ts";
import type { Block, BlockRecord } from "./block-record.ts";
import { quantity, RpcError, rpcCode } from "./json-rpc.ts";

const maxBlocks = 256;

/** `eth_feeHistory`. Anvil's own would know only the blocks since it started. */
export async function feeHistory(
  archive: Archive,
  count: unknown,
  newest: unknown,
  percentiles: unknown,
): Promise<RpcFeeHistory> {
  const wanted = percentiles ?? [];
  if (!Array.isArray(wanted) || wanted.length > 100 || !wanted.every((each) => each >= 0 && each <= 100)) {
    throw new RpcError(rpcCode.invalidParams, "the percentiles must be a list of up to 100 numbers from 0 to 100");
  }
  const last = Math.min(blockNumber(archive, newest), archive.height);
  const first = Math.max(0, last + 1 - Math.min(quantity(count, "the number of blocks"), maxBlocks));
  const history = { baseFeePerGas: [] as Hex[], gasUsedRatio: [] as number[], reward: [] as Hex[][] };
  for (let number = first; number <= last; number++) {
    const record = await archive.record(number);
    history.baseFeePerGas.push(toHex(baseFee(record.block)));
    history.gasUsedRatio.push(Number(record.block.gasUsed) / Number(record.block.gasLimit));
    history.reward.push(wanted.map((percentile) => toHex(tipAt(record, percentile))));
    if (number === last) history.baseFeePerGas.push(toHex(nextBaseFee(record.block)));
  }
  return { oldestBlock: toHex(first), ...history };
}

function baseFee(block: Block): bigint {
  return BigInt(block.baseFeePerGas ?? 0);
}

/** EIP-1559: up to an eighth more or less, as the block is over or under half full. */
function nextBaseFee(block: Block): bigint {
  const target = BigInt(block.gasLimit) / 2n;
  const excess = BigInt(block.gasUsed) - target;
  const change = (baseFee(block) * excess) / target / 8n;
  return baseFee(block) + (excess > 0n && change === 0n ? 1n : change);
}

/** The tip within which this percentage of the block's gas was bought. */
function tipAt({ block, receipts }: BlockRecord, percentile: number): bigint {
  const paid = receipts.map((each) => ({ tip: BigInt(each.effectiveGasPrice) - baseFee(block), gas: each.gasUsed }));
  let left = (Number(block.gasUsed) * percentile) / 100;
  for (const { tip, gas } of paid.toSorted((a, b) => Number(a.tip - b.tip))) {
    left -= Number(gas);
    if (left <= 0) return tip;
  }
  return 0n;
}
