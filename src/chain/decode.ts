import { type AbiEvent, type Address, decodeEventLog, type Hex, type Log, type RpcLog, toEventSelector } from "viem";
import { SaihmError } from "../protocol/errors.ts";
import { shareModes, voteChoices } from "../protocol/operations.ts";
import { contractNames, type Deployment } from "./deployment.ts";
import type { ChainEvent, EventFields, EventName, EventPosition, StampedRecord } from "./event-types.ts";
import { abis } from "./generated/abis.ts";
import { bytesOf, idOf } from "./hex.ts";
import { operationOf } from "./records.ts";

const eventsByTopic = new Map(
  contractNames.flatMap((contract) =>
    abis[contract].filter((item) => item.type === "event").map((abi) => [toEventSelector(abi), { contract, abi }]),
  ),
);

/** The first topic of each event. */
export const eventTopics = Object.fromEntries(
  Array.from(eventsByTopic, ([topic, { abi }]) => [abi.name, topic]),
) as Record<EventName, Hex>;

/** A field's name says what it is, in every event. Any other field is taken as viem decodes it. */
const converters: [names: RegExp, convert: (value: never) => unknown][] = [
  [/Id$/, idOf],
  [/Ids$/, (ids: Hex[]) => ids.map(idOf)],
  [/^(envelope|signature|publicKey)$/, bytesOf],
  [/^(admin|pendingAdmin|relayer|owner)$/, (address: Address) => address.toLowerCase()],
  [/^mode$/, (mode: number) => shareModes[mode]],
  [/^choice$/, (choice: number) => voteChoices[choice]],
  [
    /^effect$/,
    ({ values, scopes }: { values: bigint[]; scopes: string[] }) => ({ values: values.map(Number), scopes }),
  ],
];

type ReceiptArguments = { holderId: Hex; receiptId: Hex; subjectId: Hex; stamp: bigint };

/** Puts an event's arguments, as viem or Ponder decoded them, in the protocol's types. */
export function eventFields<Name extends EventName>(name: Name, args: object): EventFields[Name] {
  if (name === "ReceiptAnchored") return stampedRecord(args as ReceiptArguments) as EventFields[Name];
  const fields = Object.entries(args).map(([field, value]) => {
    const convert = converters.find(([names]) => names.test(field))?.[1];
    return [field, convert ? convert(value as never) : value];
  });
  return Object.fromEntries(fields);
}

/** The deployment's own events among mined logs, whether those are raw or formatted by viem. */
export function decodeEvents(deployment: Deployment, logs: readonly (Log | RpcLog)[]): ChainEvent[] {
  return logs.flatMap((log) => {
    const known = eventsByTopic.get(log.topics[0] ?? "0x");
    const ours = known && log.address.toLowerCase() === deployment.contracts[known.contract].toLowerCase();
    if (!ours || log.removed) return [];
    const { name } = known.abi;
    return { type: name, ...eventFields(name, argumentsOf(known.abi, log)), ...positionOf(log) } as ChainEvent;
  });
}

function argumentsOf(abi: AbiEvent, { topics, data }: Log | RpcLog): object {
  // Nearly every log is a receipt, and three slices cost far less than the general decoder.
  if (abi.name === "ReceiptAnchored" && data.length === 2 + 3 * 64 && topics.length === 2) {
    const stamp = BigInt(`0x${data.slice(130)}`);
    return { holderId: topics[1], receiptId: data.slice(0, 66), subjectId: `0x${data.slice(66, 130)}`, stamp };
  }
  try {
    return decodeEventLog({ abi: [abi], topics, data }).args as object;
  } catch (cause) {
    throw new SaihmError("chain_unreachable", `the node gave a damaged ${abi.name} log; try another RPC URL`, {
      cause,
    });
  }
}

function stampedRecord({ holderId, receiptId, subjectId, stamp }: ReceiptArguments): StampedRecord {
  const field = (shift: bigint): number => Number(BigInt.asUintN(48, stamp >> shift));
  return {
    operation: operationOf(field(192n)),
    receiptId: idOf(receiptId),
    holderId: idOf(holderId),
    subjectId: idOf(subjectId),
    timestamp: field(144n),
    ordinal: field(96n),
    sequence: field(48n),
    anchoredAt: field(0n),
  };
}

function positionOf(log: Log | RpcLog): EventPosition {
  return {
    blockNumber: Number(log.blockNumber),
    blockHash: log.blockHash as Hex,
    txHash: log.transactionHash as Hex,
    logIndex: Number(log.logIndex),
  };
}
