import { type Hex, toHex } from "viem";
import { localChainId } from "../anvil.ts";
import type { Archive } from "./archive.ts";
import { blockNumber, blockWithHash } from "./block-id.ts";
import type { BlockRecord } from "./block-record.ts";
import { feeHistory } from "./fees.ts";
import { hexBytes, type Methods, quantity } from "./json-rpc.ts";
import { findLogs } from "./logs.ts";

type Lookup = (...params: unknown[]) => Promise<object | undefined>;
type History = Methods & Record<"eth_getBlockByNumber" | "eth_getTransactionByHash", Lookup>;

/** The methods that the archive answers alone, for any block since the first. */
export function historyMethods(archive: Archive): History {
  const byNumber = (tag: unknown): Promise<BlockRecord> | undefined => {
    const number = blockNumber(archive, tag);
    return number <= archive.height ? archive.record(number) : undefined;
  };
  const byHash = (hash: unknown): Promise<BlockRecord | undefined> => blockWithHash(archive, hash);
  const byEither = (id: unknown): ReturnType<typeof byNumber | typeof byHash> =>
    typeof id === "string" && id.length === 66 ? byHash(id) : byNumber(id);
  const mined = async (given: unknown): Promise<Partial<BlockRecord> & { index: number }> => {
    const hash = hexBytes(given, 32, "the transaction hash");
    const record = await archive.recordWith(hash);
    return { ...record, index: record?.block.transactions.findIndex((each) => each.hash === hash) ?? -1 };
  };

  return {
    eth_chainId: () => toHex(localChainId),
    eth_blockNumber: () => archive.head.block.number,
    eth_getBlockByNumber: async (tag, full) => shown(await byNumber(tag), full),
    eth_getBlockByHash: async (hash, full) => shown(await byHash(hash), full),
    eth_getBlockReceipts: async (id) => (await byEither(id))?.receipts,
    eth_getBlockTransactionCountByNumber: async (tag) => transactionCount(await byNumber(tag)),
    eth_getBlockTransactionCountByHash: async (hash) => transactionCount(await byHash(hash)),
    eth_getTransactionByBlockNumberAndIndex: async (tag, index) => transactionAt(await byNumber(tag), index),
    eth_getTransactionByBlockHashAndIndex: async (hash, index) => transactionAt(await byHash(hash), index),
    eth_getTransactionByHash: (hash) => mined(hash).then(({ block, index }) => block?.transactions[index]),
    eth_getRawTransactionByHash: (hash) => mined(hash).then(({ signed, index }) => signed?.[index]),
    eth_getTransactionReceipt: (hash) => mined(hash).then(({ receipts, index }) => receipts?.[index]),
    eth_feeHistory: (count, newest, percentiles) => feeHistory(archive, count, newest, percentiles),
    eth_getLogs: (filter) => findLogs(archive, filter),
  };
}

function shown(record: BlockRecord | undefined, full: unknown): object | undefined {
  if (!record || full) return record?.block;
  return { ...record.block, transactions: record.block.transactions.map(({ hash }) => hash) };
}

function transactionCount(record: BlockRecord | undefined): Hex | undefined {
  return record && toHex(record.signed.length);
}

function transactionAt(record: BlockRecord | undefined, index: unknown): unknown {
  return record?.block.transactions[quantity(index, "the index")];
}
