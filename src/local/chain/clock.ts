import { latestTime, nowSeconds } from "../../protocol/time.ts";
import type { Archive } from "./archive.ts";
import { RpcError, rpcCode } from "./json-rpc.ts";

/** The wall clock plus the offset, never before the last block. Blocks within one second share a timestamp. */
export function nextTimestamp({ head, height, settings }: Archive): number {
  if (settings.pinned?.block === height + 1) return settings.pinned.timestamp;
  return Math.max(Number(head.block.timestamp), nowSeconds() + settings.timeOffset);
}

/** Moves the chain's clock ahead for good, and gives the whole offset. */
export async function increaseTime(archive: Archive, seconds: number): Promise<number> {
  const timeOffset = archive.settings.timeOffset + seconds;
  checkNotTooLate(nowSeconds() + timeOffset);
  await archive.setTime({ timeOffset });
  return timeOffset;
}

/** Gives the next block this very timestamp. The clock runs on from there, though never behind the wall clock. */
export async function pinNextTimestamp(archive: Archive, timestamp: number): Promise<void> {
  const last = Number(archive.head.block.timestamp);
  if (timestamp < last) {
    throw new RpcError(rpcCode.invalidParams, `the timestamp ${timestamp} is before the last block's, ${last}`);
  }
  checkNotTooLate(timestamp);
  const pinned = { block: archive.height + 1, timestamp };
  await archive.setTime({ timeOffset: Math.max(0, timestamp - nowSeconds()), pinned });
}

/** Time cannot be moved back, so milliseconds given by mistake must not move it. */
function checkNotTooLate(timestamp: number): void {
  if (timestamp > latestTime) {
    throw new RpcError(rpcCode.invalidParams, "that time is past the year 9999; give seconds, not milliseconds");
  }
}
