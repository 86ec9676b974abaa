import { setTimeout as sleep } from "node:timers/promises";
import { RateLimiter } from "../http/rate-limit.ts";
import type { RequestKind } from "../protocol/envelope.ts";
import { errorStatus, hasCode, SaihmError } from "../protocol/errors.ts";
import type { CellId } from "../protocol/ids.ts";
import { limits } from "../protocol/limits.ts";
import {
  acknowledgementFormat,
  type Call,
  lookupBodyFormat,
  lookupFormat,
  pageFormat,
  recallBodyFormat,
} from "../protocol/messages.ts";
import { statusFormat } from "../protocol/status.ts";
import { nowSeconds } from "../protocol/time.ts";
import { coalesce } from "../system/coalesce.ts";
import type { Anchorer } from "./anchoring/anchorer.ts";
import type { Outcomes } from "./anchoring/outcomes.ts";
import type { Context } from "./context.ts";
import type { Request } from "./directory.ts";
import { operatorFault } from "./faults.ts";
import { recall } from "./recall.ts";
import type { ServiceLevel } from "./service-level.ts";
import { Dashboard } from "./status.ts";
import { deleteBytes } from "./sweeper.ts";
import { type Accepted, accept, acceptedBefore, type Receipted, takesAway } from "./writes/accept.ts";

interface Parts {
  anchorer: Anchorer;
  outcomes: Outcomes;
  serviceLevel: ServiceLevel;
}

interface Answer {
  bytes: Uint8Array;
  /** False for a write that ran out of time before its anchor. */
  complete: boolean;
}

/** How long a forget waits for its tier. Past that, the sweeper goes on trying. */
const deletionWaitMs = 2_000;

/** Answers signed calls: it checks who is asking, passes the request to its rules, and waits for the anchor. */
export class Calls {
  readonly #context: Context;
  readonly #parts: Parts;
  readonly #dashboard: Dashboard;
  readonly #limiter: RateLimiter | undefined;
  readonly #scrub: () => Promise<boolean>;

  constructor(context: Context, parts: Parts) {
    this.#context = context;
    this.#parts = parts;
    this.#dashboard = new Dashboard(context, parts.serviceLevel);
    this.#limiter = context.settings.rateLimit && new RateLimiter(context.settings.rateLimit);
    this.#scrub = coalesce(() => context.db.scrub());
  }

  /** Gives the encoded answer, or throws the refusal. */
  answer(call: Call): Promise<Uint8Array> {
    return this.#context.convoy.track(this.#answer(call));
  }

  async #answer(call: Call): Promise<Uint8Array> {
    const started = performance.now();
    const request = await this.#context.directory.authenticate(call);
    let [outcome, charged] = ["failed", false];
    try {
      const earlier = await this.#screen(request);
      charged = !earlier;
      const { bytes, complete } = await this.#dispatch(request, earlier, call.early === true);
      if (complete) outcome = "answered";
      return bytes;
    } catch (error) {
      if (errorStatus[operatorFault(error).code] < 500) outcome = "refused";
      throw error;
    } finally {
      const elapsed = performance.now() - started;
      // Replays cost nothing to make, and must not pad prs.
      if (charged || outcome === "failed") this.#parts.serviceLevel.count(elapsed, outcome !== "failed");
      this.#context.metrics.calls.observe({ operation: request.fields.operation, outcome }, elapsed / 1000);
    }
  }

  /**
   * Gives what became of a request that was accepted before, or charges a new one to its holder's rate. Signed
   * requests turn up on chain and in certificates, so anyone can send them again: that must cost their holder nothing.
   */
  async #screen({ fields, receiptId, newcomer }: Request): Promise<Accepted | undefined> {
    const { db, settings } = this.#context;
    if (fields.operation === "ATTEST")
      throw new SaihmError("invalid_argument", "an attestation is posted on chain, not to the operator");
    if (!isRead(fields.operation)) {
      // A repeat of a write gets its receipt however late it comes.
      const earlier = await acceptedBefore(db.read, receiptId);
      if (earlier) return earlier;
    } else if (settings.publishEnvelopes && (await acceptedBefore(db.read, receiptId))) {
      throw new SaihmError("stale_request", "this read was answered, and its envelope is public now; sign a new one");
    }
    this.#checkFresh(fields.timestamp);
    // New ids are free to make, so newcomers share one allowance.
    this.#throttle(newcomer ? "newcomers" : fields.holderId);
    return undefined;
  }

  async #dispatch(request: Request, earlier: Accepted | undefined, early: boolean): Promise<Answer> {
    const { fields, newcomer } = request;
    if (newcomer) await this.#context.directory.enrol(fields.holderId, newcomer);
    if (isRead(fields.operation)) return { bytes: await this.#read(request), complete: true };
    return this.#write(request as Receipted, earlier, early && fields.operation === "REMEMBER");
  }

  async #write(request: Receipted, earlier: Accepted | undefined, early: boolean): Promise<Answer> {
    const { fields, receiptId, signed } = request;
    const { operation, holderId, subjectId } = fields;
    const needsChain = !early && !takesAway(operation);
    const { weight, repeat, undone } = earlier ?? (await accept(this.#context, request, { needsChain }));

    const waitMs = early ? 0 : this.#context.settings.anchorWaitMs;
    const anchored = this.#parts.outcomes.wait(receiptId, waitMs, { mayBeSettled: repeat || early });
    this.#parts.anchorer.wake();
    // Anyone can send a repeat, so it starts no work. What its first copy left undone is the sweeper's.
    const erasing = takesAway(operation) && !repeat && this.#leaveNoCopy(subjectId as CellId);
    const [txHash] = await Promise.all([anchored, erasing]);

    const receipt = {
      receiptId,
      cellId: subjectId,
      operation,
      holderId,
      signature: signed.signature,
      timestamp: BigInt(fields.timestamp),
    };
    return {
      bytes: acknowledgementFormat.encode({ receipt, txHash, weight, undone }),
      complete: early || txHash !== undefined,
    };
  }

  async #read(request: Request): Promise<Uint8Array> {
    const { db, view, mirror, settings } = this.#context;
    const { fields, body } = request;
    if (fields.operation === "RECEIPTS") {
      const receiptIds = lookupBodyFormat.decode(body);
      const own = db.read
        .selectFrom("requests")
        .select(["envelope", "signature"])
        .where("holder_id", "=", fields.holderId);
      return lookupFormat.encode(
        receiptIds.length > 0 ? await own.where("receipt_id", "in", receiptIds).execute() : [],
      );
    }

    const wanted = fields.operation === "RECALL" ? recallBodyFormat.decode(body) : undefined;
    const snapshot = await view.recent(settings.chainAgeMs);
    await mirror.catchUpWith(snapshot);
    const answer = wanted
      ? pageFormat.encode(await recall(this.#context, fields.holderId, wanted, { now: view.now(), kek: snapshot.kek }))
      : statusFormat.encode(await this.#dashboard.statusOf(fields.holderId));
    if (settings.readReceipts) await this.#receiptForRead(request as Receipted);
    return answer;
  }

  /** A read is not held up for its receipt, nor refused for want of one. */
  async #receiptForRead(request: Receipted): Promise<void> {
    try {
      await accept(this.#context, request, { needsChain: false });
      this.#parts.anchorer.wake();
    } catch (error) {
      if (!hasCode(error, "rate_limited", "not_enrolled")) throw error;
    }
  }

  /** Clears destroyed keys out of the write-ahead log, and an erased cell's bytes out of its tier. */
  async #leaveNoCopy(cellId: CellId): Promise<void> {
    const queued = await this.#context.db.read
      .selectFrom("deletions")
      .selectAll()
      .where("cell_id", "=", cellId)
      .execute();
    await Promise.race([deleteBytes(this.#context, queued), sleep(deletionWaitMs, undefined, { ref: false })]);
    await this.#scrub();
  }

  #checkFresh(timestamp: number): void {
    // A share is dated by the later of wall and block time, so a request may be as far ahead as the chain is.
    const now = nowSeconds();
    if (timestamp >= now - limits.clockSkew && timestamp <= this.#context.view.now() + limits.clockSkew) return;
    const message = `the request is dated ${Math.abs(timestamp - now)} s from the operator's clock, and the limit is ${limits.clockSkew}; check this machine's clock`;
    throw new SaihmError("stale_request", message);
  }

  #throttle(caller: string): void {
    const retryAfter = this.#limiter?.take(caller);
    if (retryAfter)
      throw new SaihmError("rate_limited", `too many calls; try again in ${retryAfter} s`, { retryAfter });
  }
}

function isRead(kind: RequestKind): boolean {
  return kind === "RECALL" || kind === "STATUS" || kind === "RECEIPTS";
}
