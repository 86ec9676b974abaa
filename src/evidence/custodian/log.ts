// The log as a Merkle tree: reading any part of it, and appending to it.
import { concat } from "../../protocol/bytes.ts";
import { EvidenceError } from "../errors.ts";
import type { Signer } from "../format/keys.ts";
import { Frontier, joinPeaks, leafHash, peaksOf, type Span } from "../format/merkle.ts";
import { type Notice, signNotice } from "../format/notice.ts";
import { issueInclusionReceipt } from "../format/receipt.ts";
import { type ChainHead, type ChainName, entryIdOf } from "../format/statement.ts";
import type { EntryRow, Queries } from "./tables.ts";

export interface TreeHead {
  size: number;
  root: Uint8Array;
}

/** Who signs receipts, and under what name. */
export interface Service {
  id: string;
  signer: Signer;
}

export async function treeSize(queries: Queries): Promise<number> {
  const last = queries.selectFrom("evidence_entries").select("leaf_index").orderBy("leaf_index", "desc").limit(1);
  return ((await last.executeTakeFirst())?.leaf_index ?? -1) + 1;
}

/** The hashes of spans of the tree, in one query. */
export async function spanHashes(queries: Queries, spans: Span[]): Promise<Uint8Array[]> {
  const peaks = spans.map(peaksOf);
  const lastLeaves = peaks.flat().map(([, end]) => end - 1);
  const query = queries.selectFrom("evidence_entries").select(["leaf_index", "hashes"]);
  const rows = lastLeaves.length > 0 ? await query.where("leaf_index", "in", lastLeaves).execute() : [];
  const stored = new Map(rows.map((row) => [row.leaf_index, row.hashes]));
  const peakHash = ([start, end]: Span): Uint8Array => {
    const offset = 32 * Math.round(Math.log2(end - start));
    const hash = stored.get(end - 1)?.subarray(offset, offset + 32);
    if (hash?.length !== 32) throw new EvidenceError("log_diverged", `entry ${end - 1} of the log is lost or damaged`);
    return hash;
  };
  return peaks.map((parts) => joinPeaks(parts.map(peakHash)));
}

export async function rootAt(queries: Queries, size: number): Promise<Uint8Array> {
  return joinPeaks(await spanHashes(queries, [[0, size]]));
}

/** Adds entries within one transaction. Each gets a receipt for the tree that ends with it. */
export class Appender {
  readonly #tx: Queries;
  readonly #service: Service;
  readonly #frontier: Frontier;
  readonly #rows: EntryRow[] = [];

  private constructor(tx: Queries, service: Service, frontier: Frontier) {
    this.#tx = tx;
    this.#service = service;
    this.#frontier = frontier;
  }

  static async open(tx: Queries, service: Service): Promise<Appender> {
    const size = await treeSize(tx);
    return new Appender(tx, service, new Frontier(size, await spanHashes(tx, peaksOf([0, size]))));
  }

  addRecord(statement: Uint8Array, place: ChainName & ChainHead & { recordId: string }, nowMs: number): EntryRow {
    const { operator, agent, sequence, chainHash, recordId } = place;
    const columns = { kind: "record", operator, agent, sequence, record_id: recordId, chain_hash: chainHash } as const;
    return this.#add(statement, columns, nowMs);
  }

  addNotice(notice: Notice, signer: Signer = this.#service.signer): EntryRow {
    const columns = {
      kind: notice.kind,
      operator: null,
      agent: null,
      sequence: null,
      record_id: null,
      chain_hash: null,
    };
    return this.#add(signNotice(signer, this.#service.id, notice), columns, Date.now());
  }

  async save(): Promise<void> {
    if (this.#rows.length > 0) await this.#tx.insertInto("evidence_entries").values(this.#rows.splice(0)).execute();
  }

  #add(
    statement: Uint8Array,
    columns: Pick<EntryRow, "kind" | "operator" | "agent" | "sequence" | "record_id" | "chain_hash">,
    admittedAtMs: number,
  ): EntryRow {
    const { proof, root, completed } = this.#frontier.append(leafHash(statement));
    const signed = {
      root,
      admittedAtMs,
      serviceId: this.#service.id,
      subject: columns.agent ?? columns.kind,
      recordId: columns.record_id ?? undefined,
      chainHash: columns.chain_hash ?? undefined,
      sequence: columns.sequence ?? undefined,
    };
    const row = {
      leaf_index: proof.index,
      entry_id: entryIdOf(statement),
      statement,
      receipt: issueInclusionReceipt(this.#service.signer, signed, proof),
      hashes: concat(...completed),
      ...columns,
    };
    this.#rows.push(row);
    return row;
  }
}
