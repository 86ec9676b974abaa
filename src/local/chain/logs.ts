import { setImmediate as nextTurn } from "node:timers/promises";
import type { Hex, RpcLog } from "viem";
import type { Archive } from "./archive.ts";
import { blockNumber, blockWithHash } from "./block-id.ts";
import { type BlockRecord, logsOf } from "./block-record.ts";
import { hexBytes, RpcError, rpcCode } from "./json-rpc.ts";

/** What a log's address and then each of its topics may be. An empty list allows anything. */
type Pattern = Hex[][];

const blocksPerScan = 4_096;
const logsPerPage = 256;

/** `eth_getLogs` */
export async function findLogs(archive: Archive, filter: unknown): Promise<RpcLog[] | AsyncIterable<RpcLog[]>> {
  if (typeof filter !== "object" || !filter) throw new RpcError(rpcCode.invalidParams, "the filter must be an object");
  const { address, topics, blockHash, fromBlock, toBlock } = filter as Record<string, unknown>;
  const pattern = patternOf(address, topics ?? []);
  if (blockHash) {
    const record = await blockWithHash(archive, blockHash);
    if (!record) throw new RpcError(rpcCode.notFound, "unknown block");
    return matchingLogs(record, pattern);
  }
  const to = Math.min(blockNumber(archive, toBlock), archive.height);
  return logPages(archive, blockNumber(archive, fromBlock), to, pattern);
}

function patternOf(address: unknown, topics: unknown): Pattern {
  if (!Array.isArray(topics) || topics.length > 4) {
    throw new RpcError(rpcCode.invalidParams, "topics must be a list of up to four");
  }
  const choices = (given: unknown, bytes: number, name: string): Hex[] => {
    const list = [given ?? null].flat();
    return list.includes(null) ? [] : list.map((value) => hexBytes(value, bytes, name));
  };
  return [choices(address, 20, "an address"), ...topics.map((topic) => choices(topic, 32, "a topic"))];
}

function matchingLogs(record: BlockRecord, pattern: Pattern): RpcLog[] {
  return logsOf(record).filter((log) => {
    const fields = [log.address, ...log.topics];
    return pattern.every((choices, place) => choices.length === 0 || choices.includes(fields[place] as Hex));
  });
}

/** Any range may be asked for: only one page is in memory at a time, and other callers get a turn between pages. */
async function* logPages(archive: Archive, from: number, to: number, pattern: Pattern): AsyncIterable<RpcLog[]> {
  const groups = pattern.filter((choices) => choices.length > 0);
  let page: RpcLog[] = [];
  for (let start = from; start <= to; start += blocksPerScan) {
    for (const number of await archive.blocksMentioning(start, Math.min(start + blocksPerScan - 1, to), groups)) {
      page = page.concat(matchingLogs(await archive.record(number), pattern));
      if (page.length < logsPerPage) continue;
      yield page.splice(0);
      await nextTurn();
    }
  }
  yield page;
}
