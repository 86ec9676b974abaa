import { type Address, BaseError, type Hex, HttpRequestError, numberToHex, type RpcLog, RpcRequestError } from "viem";
import { hasCode } from "../protocol/errors.ts";
import type { HolderId, Id } from "../protocol/ids.ts";
import type { ChainClient } from "./client.ts";
import { decodeEvents, eventTopics } from "./decode.ts";
import type { Deployment } from "./deployment.ts";
import { chainError, onChain } from "./errors.ts";
import type { AnchoredReceipt, ChainEvent, EventName } from "./event-types.ts";
import { hexOf } from "./hex.ts";

export { decodeEvents, eventFields } from "./decode.ts";
export type * from "./event-types.ts";

/** Both ends count. The defaults are the deployment's first block and the chain's latest. */
export interface BlockRange {
  fromBlock?: number | bigint | undefined;
  toBlock?: number | bigint | undefined;
}

export interface EventQuery<Name extends EventName> extends BlockRange {
  /** Only these events. */
  types?: Name[] | undefined;
  /** Only events whose first indexed field is this id, or this number. */
  key?: Id | number | undefined;
}

const firstSpan = 10_000;
/** A page with fewer logs than this lets the next one span twice the blocks. */
const smallPage = 2_500;

/** Every event of a deployment in the chain's order, a page of whole blocks at a time. No page is empty. */
export async function* scanEvents<Name extends EventName = EventName>(
  client: ChainClient,
  deployment: Deployment,
  { types, key, ...range }: EventQuery<Name> = {},
): AsyncIterable<ChainEvent<Name>[]> {
  const address = Object.values(deployment.contracts);
  const topics: (Hex | Hex[] | null)[] = [types?.map((type) => eventTopics[type]) ?? null];
  if (key !== undefined) topics.push(typeof key === "number" ? numberToHex(key, { size: 32 }) : hexOf(key));

  const last = Number(range.toBlock ?? (await onChain(client.getBlockNumber())));
  let from = Math.max(Number(range.fromBlock ?? 0), deployment.startBlock);
  let span = firstSpan;
  let refusedSpan = Number.POSITIVE_INFINITY;
  while (from <= last) {
    const to = Math.min(from + span - 1, last);
    let logs: RpcLog[];
    try {
      const filter = { address, topics, fromBlock: numberToHex(from), toBlock: numberToHex(to) };
      logs = await client.request({ method: "eth_getLogs", params: [filter] });
    } catch (error) {
      if (to === from || !mayBeTooWide(error)) throw chainError(error);
      refusedSpan = to - from + 1;
      span = Math.floor(refusedSpan / 2);
      continue;
    }
    const events = decodeEvents(deployment, logs) as unknown[] as ChainEvent<Name>[];
    if (events.length > 0) yield events;
    from = to + 1;
    if (logs.length >= smallPage) continue;
    // A refusal may have been for one busy stretch, so it is forgotten by degrees.
    if (span * 2 < refusedSpan) span *= 2;
    else refusedSpan *= 1.05;
  }
}

/** All that `scanEvents` finds, for a query that is known to be narrow. */
export async function findEvents<Name extends EventName>(
  client: ChainClient,
  deployment: Deployment,
  query: EventQuery<Name>,
): Promise<ChainEvent<Name>[]> {
  const pages: ChainEvent<Name>[][] = [];
  for await (const page of scanEvents(client, deployment, query)) pages.push(page);
  return pages.flat();
}

/** Every receipt that the chain attributes to a holder, by rising ordinal. */
export function scanHolderReceipts(
  client: ChainClient,
  deployment: Deployment,
  holderId: HolderId,
  range: BlockRange = {},
): Promise<AnchoredReceipt[]> {
  return findEvents(client, deployment, { ...range, types: ["ReceiptAnchored"], key: holderId });
}

/** The accounts that may anchor. The contract can only be asked about one, so the list comes from its events. */
export async function scanRelayers(client: ChainClient, deployment: Deployment): Promise<Address[]> {
  const changes = await findEvents(client, deployment, { types: ["RelayerSet"] });
  const latest = new Map(changes.map(({ relayer, allowed }) => [relayer, allowed]));
  return [...latest.keys()].filter((relayer) => latest.get(relayer));
}

/** Nodes word their limits in a hundred ways, so any refusal counts, as does an answer that is too large. */
function mayBeTooWide(error: unknown): boolean {
  const isSign = (cause: unknown): boolean =>
    cause instanceof RpcRequestError ||
    (cause instanceof HttpRequestError && cause.status === 413) ||
    hasCode(cause, "limit_exceeded");
  return error instanceof BaseError && error.walk(isSign) !== null;
}
