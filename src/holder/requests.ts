import { createHmac, randomUUID } from "node:crypto";
import { type Envelope, envelopeFormat } from "../protocol/envelope.ts";
import { errorStatus, hasCode, SaihmError } from "../protocol/errors.ts";
import type { CellId, Id, ReceiptId } from "../protocol/ids.ts";
import { type Acknowledgement, acknowledgementFormat } from "../protocol/messages.ts";
import type { Operation } from "../protocol/operations.ts";
import type { Identity } from "../protocol/secret/identity.ts";
import type { SignedRequest } from "../protocol/secret/request.ts";
import type { Draft, Link, SendOptions } from "./link/link.ts";
import { decodeAnswer } from "./link/transport.ts";
import { logAnchoring, logEvent } from "./store/event-log.ts";
import type { Store } from "./store/store.ts";
import type { Tx } from "./store/tables.ts";

export interface Write<Kind extends Operation> extends Omit<SendOptions, "writes"> {
  /** The call's arguments. A call that repeats them after a failure sends the same request, not a new one. */
  intent: unknown[];
  /** Builds the request, and says what must be durable before it leaves. */
  prepare(): Prepared<Kind> | Promise<Prepared<Kind>>;
  /** Undoes `before` for a request that can never land, and that a new one is about to replace. */
  abandon?: ((tx: Tx, subjectId: Id) => Promise<void>) | undefined;
}

export type Prepared<Kind extends Operation> = Draft<Kind> & {
  /** The cell whose keys are in the body. */
  keysOf?: CellId;
  before?: (tx: Tx) => Promise<void>;
};

export interface Written<Kind extends Operation> extends Pick<Acknowledgement, "txHash" | "weight"> {
  /** As signed, which for a resent request is not what `prepare` would give now. */
  envelope: Envelope<Kind>;
  receiptId: ReceiptId;
}

/** Signs, logs and sends a holder's requests, so that each write happens at most once. */
export class Requests {
  readonly #link: Link;
  readonly #store: Store;
  readonly #intentKey: Uint8Array;
  readonly #running = new Set<string>();

  constructor(identity: Identity, link: Link, store: Store) {
    this.#link = link;
    this.#store = store;
    this.#intentKey = identity.key("SAIHM-LOCAL-INDEX-v1");
  }

  /** A read is logged where the operator gives reads receipts. */
  async read(operation: "RECALL" | "STATUS" | "RECEIPTS", body?: Uint8Array): Promise<Uint8Array> {
    const request = this.#link.sign({ operation, terms: {}, body });
    if (operation !== "RECEIPTS" && this.#link.description.readReceipts) {
      await this.#store.db.write((tx) => logEvent(tx, request, fieldsOf(request)));
    }
    return this.#link.send(request);
  }

  async write<Kind extends Operation>(write: Write<Kind>): Promise<Written<Kind>> {
    const wanted = createHmac("sha256", this.#intentKey).update(JSON.stringify(write.intent)).digest("hex");
    // A twin of a call that is still running is a second call, and no retry.
    const intent = this.#running.has(wanted) ? randomUUID() : wanted;
    this.#running.add(intent);
    try {
      const earlier = await this.#store.outbox.find(this.#store.db.read, intent);
      return (earlier && (await this.#resend(earlier, write))) ?? (await this.#sendNew(intent, write));
    } finally {
      this.#running.delete(intent);
    }
  }

  /** Gives undefined when the earlier request can no longer do what the caller asks. */
  async #resend<Kind extends Operation>(
    request: SignedRequest,
    write: Write<Kind>,
  ): Promise<Written<Kind> | undefined> {
    try {
      const { undone, ...written } = await this.#deliver(request, write);
      return undone ? undefined : written;
    } catch (error) {
      if (isOutdated(error)) return undefined;
      throw error;
    }
  }

  async #sendNew<Kind extends Operation>(intent: string, write: Write<Kind>, again = true): Promise<Written<Kind>> {
    const { before, keysOf, ...draft } = await write.prepare();
    const request = this.#link.sign(draft);
    await this.#store.db.write(async (tx) => {
      await logEvent(tx, request, fieldsOf(request));
      await this.#store.outbox.put(tx, intent, request, keysOf);
      await before?.(tx);
    });
    try {
      return await this.#deliver(request, write);
    } catch (error) {
      // The link has learned the new version by now.
      if (again && hasCode(error, "kek_outdated")) return this.#sendNew(intent, write, false);
      throw error;
    }
  }

  async #deliver<Kind extends Operation>(
    request: SignedRequest,
    { early, patience, abandon }: Write<Kind>,
  ): Promise<Written<Kind> & Pick<Acknowledgement, "undone">> {
    const { db, outbox } = this.#store;
    const { receiptId } = request;
    const answer = await this.#link.send(request, { writes: true, early, patience }).catch(async (error: unknown) => {
      if (!isFinal(error)) throw error;
      await db.write(async (tx) => {
        await outbox.drop(tx, receiptId);
        if (isOutdated(error)) await abandon?.(tx, request.subjectId);
      });
      throw error;
    });

    const { receipt, txHash, weight, undone } = decodeAnswer(() => acknowledgementFormat.decode(answer));
    if (receipt.receiptId !== receiptId)
      throw new SaihmError("operator_misbehaved", "the operator sent another request's receipt");
    if (!txHash && !early && !undone) {
      const message = `the operator has accepted the request, and will anchor receipt ${receiptId} once the chain takes it; repeating the call is safe and makes no duplicate`;
      throw new SaihmError("operator_chain_unavailable", message);
    }
    const settle = async (tx: Tx): Promise<void> => {
      await outbox.drop(tx, receiptId);
      if (txHash) await logAnchoring(tx, receiptId, txHash);
    };
    // Should a power cut undo this, the same call would only send the same request again.
    await db.write(settle, { durable: false });
    return { envelope: fieldsOf<Kind>(request), receiptId, txHash, weight, undone };
  }
}

/** The hash of a write that had to wait for its anchor. */
export function anchorOf({ receiptId, txHash }: Written<Operation>): { receiptId: ReceiptId; txHash: `0x${string}` } {
  if (!txHash) throw new SaihmError("operator_misbehaved", "the operator answered before the receipt was anchored");
  return { receiptId, txHash };
}

function fieldsOf<Kind extends Operation = Operation>(request: SignedRequest): Envelope<Kind> {
  return envelopeFormat.decode(request.envelope) as Envelope<Kind>;
}

/** Whether the operator has judged the request itself, so that sending it again would be useless. */
export function isFinal(error: unknown): boolean {
  return error instanceof SaihmError && errorStatus[error.code] < 500 && error.code !== "rate_limited";
}

function isOutdated(error: unknown): boolean {
  return hasCode(error, "stale_request", "kek_outdated");
}
