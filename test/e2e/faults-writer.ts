// A holder that speaks the wire protocol itself, so that no cache stands between it and what the operator serves.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode } from "../../src/protocol/errors.ts";
import {
  acknowledgementFormat,
  callFormat,
  type Entry,
  pageFormat,
  recallBodyFormat,
  rememberBodyFormat,
  shareBodyFormat,
} from "../../src/protocol/messages.ts";
import { postCall, rawHolder } from "../support/raw-holder.ts";
import type { Cluster } from "./faults-cluster.ts";

type RawHolder = ReturnType<typeof rawHolder>;

/** What the operator has acknowledged of one cell. */
interface Known {
  content: string;
  bytes: Uint8Array;
  erased?: boolean;
  contractId?: string | undefined;
}

/** One holder and the friend that it shares with. */
export class Writer {
  readonly owner: RawHolder;
  readonly cells = new Map<string, Known>();
  readonly acknowledged: string[] = [];
  readonly #friend: RawHolder;
  readonly #cluster: Cluster;
  /** What each of the two has learned by following its feed. */
  readonly #feeds = new Map<RawHolder, { cursor: number; entries: Map<string, Entry> }>();
  #calls = 0;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    [this.owner, this.#friend] = [0, 1].map(() => rawHolder("", cluster.chain.deployment));
    for (const holder of [this.owner, this.#friend]) this.#feeds.set(holder, { cursor: 0, entries: new Map() });
  }

  get live() {
    return [...this.cells].filter(([, { erased }]) => !erased);
  }

  /** Makes one write, and sees that the very next reads obey it. */
  async step(action: number, pick: number) {
    const [cellId, cell] = this.live[pick % this.live.length] ?? [];
    if (!cell || action < 4) await this.#remember(action === 0);
    else if (action < 6) {
      await this.#write(this.owner.sign({ operation: "FORGET", subjectId: cellId }));
      Object.assign(cell, { erased: true, contractId: undefined });
    } else if (cell.contractId) {
      await this.#write(this.owner.sign({ operation: "REVOKE_SHARE", subjectId: cell.contractId }));
      cell.contractId = undefined;
    } else {
      const terms = { cellId, mode: "PERMANENT", granteeIds: [this.#friend.holderId], expiresAt: 0 };
      const body = shareBodyFormat.encode([Buffer.alloc(1_213, "key")]);
      cell.contractId = await this.#write(this.owner.sign({ operation: "SHARE", terms, body }));
    }
    await this.check({ settled: false });
  }

  /** Until things have settled, a tier may be down and a share may be waiting for the chain again. */
  async check({ settled }) {
    for (const [reader, feed] of this.#feeds) {
      for (let more = true; more; ) {
        const page = await this.#recall(reader, { cursor: feed.cursor });
        for (const entry of page.entries) feed.entries.set(entry.cellId, entry);
        ({ cursor: feed.cursor, more } = page);
      }
      if (settled) await this.#askAgain(reader, feed.entries);
      for (const [cellId, { bytes, erased, contractId }] of this.cells) {
        const { state = "withdrawn", cell, wrappedKey, shares } = feed.entries.get(cellId) ?? {};
        const own = reader === this.owner;
        if (erased || !(own || contractId)) {
          assert.match(state, own ? /erased/ : /erased|withdrawn/, cellId);
          assert.deepEqual([cell, wrappedKey, shares], [undefined, undefined, undefined]);
        } else if (settled || state === "stored") {
          assert.equal(state, "stored", cellId);
          assert.ok(Buffer.compare(cell, bytes) === 0 && (own ? wrappedKey : shares[0].wrappedKey));
        } else assert.match(state, own ? /unavailable/ : /unavailable|withdrawn/, cellId);
      }
    }
  }

  /** `unavailable` is the one state that the feed does not correct by itself. */
  async #askAgain(reader: RawHolder, entries: Map<string, Entry>) {
    const cellIds = [...entries.values()].filter(({ state }) => state === "unavailable").map(({ cellId }) => cellId);
    for (const entry of (await this.#recall(reader, { cursor: 0, cellIds })).entries) entries.set(entry.cellId, entry);
  }

  async #remember(early: boolean) {
    const content = `memory ${this.cells.size}`;
    const request = this.owner.remember(content, {}, (cell) => ({ ...cell, tier: this.#cluster.tier }));
    const cellId = await this.#write({ ...request, early });
    this.cells.set(cellId, { content, bytes: rememberBodyFormat.decode(request.body).cell });
  }

  async #write(request) {
    for (;;) {
      const { receipt, txHash } = acknowledgementFormat.decode(await this.#persist(this.owner, request));
      if (!txHash && !request.early) continue;
      this.acknowledged.push(receipt.receiptId);
      return request.subjectId;
    }
  }

  async #recall(reader: RawHolder, body) {
    const request = reader.sign({ operation: "RECALL", body: recallBodyFormat.encode(body) });
    return pageFormat.decode(await this.#persist(reader, request));
  }

  /** Sends one request to the replicas in turn, through any outage. Every other refusal fails the test. */
  async #persist({ keyRecord }: RawHolder, request) {
    const call = callFormat.encode({ ...request, keyRecord });
    for (; ; await sleep(100)) {
      const response = await postCall(this.#cluster.urlOf(this.#calls++), call).catch((error) => {
        if (!hasCode(error, "ECONNREFUSED", "ECONNRESET", "EPIPE", "malformed")) throw error;
      });
      if (response?.code === "ok") return response.answer;
      if (response) assert.match(response.code, /^operator_(chain|storage)_unavailable$/, String(response.answer));
      this.#cluster.stopping.throwIfAborted();
    }
  }
}
