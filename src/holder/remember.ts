import { cellFormat } from "../protocol/cell.ts";
import type { CellId, ReceiptId } from "../protocol/ids.ts";
import type { Custody, Plaintext } from "../protocol/memory.ts";
import { rememberBodyFormat } from "../protocol/messages.ts";
import { sealCell } from "../protocol/secret/cell-cipher.ts";
import { wrapForHolder } from "../protocol/secret/key-wrap.ts";
import { nowSeconds } from "../protocol/time.ts";
import type { Prepared } from "./requests.ts";
import type { Session } from "./session.ts";
import type { Tx } from "./store/tables.ts";

export interface Remembered {
  cellId: CellId;
  receiptId: ReceiptId;
  /** Absent only with `acknowledge: "accepted"`, while the receipt waits for the chain. */
  txHash?: `0x${string}`;
  anchored: boolean;
}

export interface StoreOptions {
  /** In place of the holder's settings. */
  custody?: Custody | undefined;
  tier?: string | undefined;
  /** Sets this call apart from others with the same text. */
  purpose?: string;
  /** Seconds for which to wait out rate limits. */
  patience?: number | undefined;
  /** More to make durable before the request leaves. */
  before?: (tx: Tx, cellId: CellId) => Promise<void>;
}

let lastWrittenAt = 0;

/** The present in microseconds, never the same twice, so that memories keep the order of their calls. */
export function nextWrittenAt(): number {
  lastWrittenAt = Math.max(lastWrittenAt + 1, Date.now() * 1000);
  return lastWrittenAt;
}

/** Encrypts one memory and has the operator store it. The cache learns of it from the feed, like any other cell. */
export async function storeMemory(
  session: Session,
  plaintext: Plaintext,
  options: StoreOptions = {},
): Promise<Remembered> {
  const custody = options.custody ?? session.settings.custody ?? "operator";
  const { envelope, receiptId, txHash } = await session.requests.write({
    intent: ["REMEMBER", plaintext.content, plaintext.tags, custody, options.purpose],
    prepare: () => prepare(session, plaintext, { ...options, custody }),
    abandon: (tx, cellId) => destroyUnusedKey(session, tx, cellId as CellId),
    early: session.settings.acknowledge === "accepted",
    patience: options.patience,
  });
  return { cellId: envelope.subjectId as CellId, receiptId, ...(txHash && { txHash }), anchored: txHash !== undefined };
}

function prepare(
  session: Session,
  plaintext: Plaintext,
  options: StoreOptions & { custody: Custody },
): Prepared<"REMEMBER"> {
  const { identity, link, settings, store } = session;
  const { custody } = options;
  const timestamp = nowSeconds();
  const tier = options.tier ?? settings.tier ?? link.description.tiers[0] ?? "LOCAL";
  const { cell, keys } = sealCell(identity, plaintext, { custody, tier, timestamp, kekVersion: link.kekVersion });
  const { cellId } = cell;
  const { erasureKey } = keys;
  const wrappedKey = custody === "operator" && erasureKey ? wrapForHolder(identity, cellId, erasureKey) : undefined;
  return {
    operation: "REMEMBER",
    subjectId: cellId,
    terms: {},
    timestamp,
    body: rememberBodyFormat.encode({ cell: cellFormat.encode(cell), wrappedKey }),
    keysOf: cellId,
    async before(tx): Promise<void> {
      if (custody === "device" && erasureKey) await store.secrets.put(tx, cellId, "device", erasureKey);
      await options.before?.(tx, cellId);
    },
  };
}

/** The operator has seen the refused cell, and no forget would ever name it. */
async function destroyUnusedKey({ store }: Session, tx: Tx, cellId: CellId): Promise<void> {
  if (!(await store.cache.stateOf(tx, cellId))) await store.secrets.destroy(tx, cellId, "device");
}
