// How far Ponder is. It offers that over HTTP only, and wrongly after a restart, so this reads its own two tables.
import { db } from "ponder:api";
import { sql } from "ponder";
import { connect } from "../../src/chain/client.ts";
import { nowSeconds } from "../../src/protocol/time.ts";
import { nearby, rpcUrls } from "../settings.ts";

export interface Progress {
  block: number;
  blockTime: number;
  /** The later of wall and block time. */
  now: number;
  /** Whether the tables have their indexes, and hold everything up to `block`. */
  live: boolean;
}

async function checkpoint(): Promise<{ latest: string; writer: unknown; ready: boolean }> {
  const { rows } = await db.execute<{ latest: string; writer: unknown; ready: boolean }>(sql`
    select latest_checkpoint as latest, checkpoint.xmin::text as writer, value->>'is_ready' = '1' as ready
    from _ponder_checkpoint as checkpoint, _ponder_meta`);
  return rows[0] ?? { latest: "", writer: undefined, ready: false };
}

// A restart undoes the last blocks' rows, but leaves their checkpoint standing until it writes the next one.
const inherited = await checkpoint();

export async function readProgress(): Promise<Progress> {
  const { latest, writer, ready } = await checkpoint();
  // A checkpoint is decimal: 10 digits of time, 16 of chain id, 16 of block number, and a place within the block.
  const blockTime = Number(latest.slice(0, 10));
  const block = Number(latest.slice(26, 42));
  return { block, blockTime, now: Math.max(nowSeconds(), blockTime), live: ready && writer !== inherited.writer };
}

const chain = connect(rpcUrls, { timeoutMs: 3_000, retryCount: 0 });

/** The chain's last block, unless its RPC is down. */
export function headBlock(): Promise<number | undefined> {
  return chain.getBlockNumber({ cacheTime: nearby ? 0 : 1_000 }).then(Number, () => undefined);
}

let target = Number.POSITIVE_INFINITY;
let caughtUp = false;

/** Whether the index has reached the head that the chain had when the backfill ended. Once true, it stays true. */
export async function hasCaughtUp(): Promise<boolean> {
  if (caughtUp) return true;
  const { block, live } = await readProgress();
  if (!live) return false;
  target = Math.min(target, (await headBlock()) ?? target);
  caughtUp ||= block >= target;
  return caughtUp;
}
