import { deflateSync, inflateSync } from "node:zlib";
import type { Hex, RpcBlock, RpcLog, RpcTransactionReceipt } from "viem";
import { SaihmError } from "../../protocol/errors.ts";
import type { Call } from "./json-rpc.ts";

export type Block = RpcBlock<"latest", true>;

/** All that is kept of one block: what callers may ask about it, and what it takes to mine it again. */
export interface BlockRecord {
  block: Block;
  receipts: RpcTransactionReceipt[];
  /** The signed transactions, in the block's order. */
  signed: Hex[];
  /** A call such as `anvil_setBalance` that changed the state just before the block. */
  edit?: Call | undefined;
}

/** JSON in zlib's format, whose checksum shows damage that SQLite would not notice. */
export function packRecord(record: BlockRecord): Uint8Array {
  return deflateSync(JSON.stringify(record), { level: 1 });
}

export function unpackRecord(number: number, packed: Uint8Array): BlockRecord {
  try {
    return JSON.parse(inflateSync(packed).toString());
  } catch (cause) {
    throw chainDamaged(`block ${number} cannot be read`, cause);
  }
}

export function logsOf({ receipts }: BlockRecord): RpcLog[] {
  return receipts.flatMap((receipt) => receipt.logs);
}

export function chainDamaged(finding: string, cause?: unknown): SaihmError {
  const message = `the local chain's data is damaged: ${finding}; restore the data folder from a backup`;
  return new SaihmError("database_unavailable", message, { cause });
}
