import { deploymentId } from "../chain/deployment.ts";
import type { CellId } from "../protocol/ids.ts";
import {
  type Entry,
  type Page,
  pageFormat,
  pageLength,
  type RecallBody,
  recallBodyFormat,
} from "../protocol/messages.ts";
import type { Identity } from "../protocol/secret/identity.ts";
import { nowSeconds } from "../protocol/time.ts";
import { prepared } from "../sql/prepared.ts";
import { coalesce } from "../system/coalesce.ts";
import { judgeEntry, kekRevoked, type Reader } from "./entries.ts";
import type { Link } from "./link/link.ts";
import { decodeAnswer } from "./link/transport.ts";
import type { Memories } from "./memories.ts";
import type { Requests } from "./requests.ts";
import { type CellState, problemWith } from "./store/cache.ts";
import type { Store } from "./store/store.ts";
import type { Tx } from "./store/tables.ts";

interface Parts {
  identity: Identity;
  link: Link;
  store: Store;
  requests: Requests;
  memories: Memories;
}

const selectCursor = prepared((tx: Tx, _values: object) => tx.selectFrom("progress").select("cursor"));
const setCursor = prepared((tx: Tx, values: { cursor: number }) => tx.updateTable("progress").set(values));
const selectExpired = prepared((tx: Tx, { now }: { now: number }) =>
  tx.selectFrom("cells").select("cell_id").where("expires_at", "<=", now),
);

/** Keeps the local cache level with the operator's feed. */
export class Sync {
  readonly #parts: Parts;
  /** The revoked KEK versions that the cache has been cleared of, or undefined before the first pull. */
  #cleared: string | undefined;
  /** A process may have died between destroying keys and emptying the write-ahead log, so we start in doubt. */
  #unscrubbed = true;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Takes in everything that the operator had acknowledged when this was called. */
  readonly run: () => Promise<Reader> = coalesce(() => this.#pull());

  /** Asks how some cells stand now, without touching the cache. */
  async fetch(cellIds: CellId[]): Promise<{ entries: Entry[]; reader: Reader }> {
    const { page, reader } = await this.#ask({ cursor: 0, cellIds });
    return { entries: page.entries, reader };
  }

  /** Changes the cache, and leaves no copy of any key that the change destroys. */
  async record(cells: CellState[]): Promise<void> {
    if (cells.length > 0) await this.#parts.store.db.write((tx) => this.#set(tx, cells));
    for (const { cellId, state } of cells) if (state === "erased") this.#parts.memories.remove(cellId);
    await this.#scrub();
  }

  /** Each caller waits for a scrub that began after its change. One that fails is owed to the next caller. */
  readonly #scrub = coalesce(async (): Promise<void> => {
    if (!this.#unscrubbed) return;
    this.#unscrubbed = false;
    let scrubbed = false;
    try {
      scrubbed = await this.#parts.store.db.scrub();
    } finally {
      if (!scrubbed) this.#unscrubbed = true;
    }
  });

  async #pull(): Promise<Reader> {
    const firstPull = this.#cleared === undefined;
    const { memories } = this.#parts;
    await memories.catchUp();
    // Storage may be back at any time. Damage is rarely mended, so it gets one more try for each process.
    const retried = firstPull
      ? ["operator_storage_unavailable", "cell_damaged", "unsupported_version"]
      : ["operator_storage_unavailable"];
    const doubtful = [...memories.problems.values()].filter(({ code }) => retried.includes(code));
    // Each pull starts elsewhere, so that cells which are gone for good do not stand in the way of the rest.
    const start = Math.floor(Math.random() * doubtful.length);
    await this.refetch([...doubtful.slice(start), ...doubtful.slice(0, start)].map(({ cellId }) => cellId));

    const reader = await this.#followFeed();
    await this.record(await this.#lapsed(reader));
    this.#cleared = reader.kek.revoked.join();
    await memories.catchUp();
    return reader;
  }

  /** Fetches cells again, and gives up at the first page of which storage has nothing. */
  async refetch(cellIds: CellId[]): Promise<void> {
    const { db } = this.#parts.store;
    for (let left = cellIds; left.length > 0; ) {
      const cursor = await cursorOf(db.read);
      const { entries, reader } = await this.fetch(left.slice(0, pageLength));
      if (entries.every(({ state }) => state === "unavailable")) return;
      if (await this.#commit(await this.#judge(entries, reader), cursor, cursor)) left = left.slice(entries.length);
    }
  }

  async #followFeed(): Promise<Reader> {
    for (;;) {
      const cursor = await cursorOf(this.#parts.store.db.read);
      const { page, reader } = await this.#ask({ cursor });
      if (page.cursor <= cursor) return reader;
      const kept = await this.#commit(await this.#judge(page.entries, reader), cursor, page.cursor);
      if (kept && !page.more) return reader;
    }
  }

  /** Keeps what was fetched at cursor `from`, unless another process has moved on and may know better by now. */
  #commit(cells: CellState[], from: number, to: number): Promise<boolean> {
    const keep = async (tx: Tx): Promise<boolean> => {
      if ((await cursorOf(tx)) !== from) return false;
      await this.#set(tx, cells);
      await setCursor(tx, { cursor: to });
      return true;
    };
    // New cells can be fetched again after a power cut. A destroyed key must stay destroyed.
    return this.#parts.store.db.write(keep, { durable: cells.some(({ state }) => state !== "stored") });
  }

  async #set(tx: Tx, cells: CellState[]): Promise<void> {
    for (const cell of cells) if (await this.#parts.store.cache.set(tx, cell)) this.#unscrubbed = true;
  }

  async #ask(body: RecallBody): Promise<{ page: Page; reader: Reader }> {
    const { identity, link, requests } = this.#parts;
    const answer = await requests.read("RECALL", recallBodyFormat.encode(body));
    const page = decodeAnswer(() => pageFormat.decode(answer));
    link.kekVersion = page.kek.current;
    const now = Math.max(page.now, nowSeconds());
    return { page, reader: { identity, deployment: deploymentId(link.deployment), now, kek: page.kek } };
  }

  async #judge(entries: Entry[], reader: Reader): Promise<CellState[]> {
    const { db, secrets } = this.#parts.store;
    const cells: CellState[] = [];
    for (const entry of entries) {
      const deviceKey =
        entry.cell && !entry.wrappedKey ? await secrets.get(db.read, entry.cellId, "device") : undefined;
      cells.push(judgeEntry(entry, reader, deviceKey));
    }
    return cells;
  }

  /** The cached cells that time or a KEK's revocation has ended. The feed has no entry for either. */
  async #lapsed({ now, kek }: Reader): Promise<CellState[]> {
    const { read } = this.#parts.store.db;
    const { rows: expired } = await selectExpired(read, { now });
    const news = kek.revoked.length > 0 && kek.revoked.join() !== this.#cleared;
    const refused = news
      ? await read.selectFrom("cells").select("cell_id").where("kek_version", "in", kek.revoked).execute()
      : [];
    return [
      ...refused.map(({ cell_id }) => problemWith(cell_id, kekRevoked())),
      ...expired.map(({ cell_id }): CellState => ({ state: "withdrawn", cellId: cell_id })),
    ];
  }
}

async function cursorOf(tx: Tx): Promise<number> {
  return (await selectCursor(tx, {})).rows[0]?.cursor ?? 0;
}
