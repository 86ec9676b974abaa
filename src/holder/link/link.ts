import { setTimeout as sleep } from "node:timers/promises";
import { type Deployment, deploymentId } from "../../chain/deployment.ts";
import type { RequestKind } from "../../protocol/envelope.ts";
import { hasCode, SaihmError } from "../../protocol/errors.ts";
import type { HolderId } from "../../protocol/ids.ts";
import { type KeyRecord, keyRecordFormat, verifyKeyRecord } from "../../protocol/key-record.ts";
import { type Call, callFormat, cborType, routes } from "../../protocol/messages.ts";
import type { Identity } from "../../protocol/secret/identity.ts";
import { type RequestDraft, type SignedRequest, signRequest } from "../../protocol/secret/request.ts";
import { nowSeconds } from "../../protocol/time.ts";
import { describeOperator, type OperatorDescription } from "../description.ts";
import { checkPin, readPin } from "./pin.ts";
import { ask, decodeAnswer } from "./transport.ts";

/** A request without what the link knows. The timestamp defaults to now. */
export type Draft<Kind extends RequestKind> = Omit<RequestDraft<Kind>, "deployment" | "kekVersion" | "timestamp"> & {
  timestamp?: number;
};

export interface SendOptions {
  writes?: boolean;
  early?: boolean | undefined;
  /** How many seconds in all to wait out rate limits. */
  patience?: number | undefined;
}

/** One identity's line to one operator, held to the deployment that was pinned. */
export class Link {
  /** The newest KEK version that the operator has told of. */
  kekVersion: number;
  #description: OperatorDescription;
  readonly #identity: Identity;
  readonly #url: string;
  readonly #home: string;
  #keyRecord: KeyRecord | undefined;

  private constructor(identity: Identity, url: string, home: string, description: OperatorDescription) {
    this.#identity = identity;
    this.#url = url;
    this.#home = home;
    this.#description = description;
    this.kekVersion = description.kekVersion;
  }

  /**
   * An operator that does not answer is taken to be as it last was. What needs only the chain or this device, such
   * as a certificate, an audit or destroying a `device` key, then goes on without it.
   */
  static async open(identity: Identity, url: string, home: string): Promise<Link> {
    const description = await describeOperator(url).catch((error: unknown) => {
      const pinned = readPin(home, url);
      if (pinned) return pinned;
      throw error;
    });
    checkPin(home, url, description);
    return new Link(identity, url, home, description);
  }

  get description(): OperatorDescription {
    return this.#description;
  }

  get deployment(): Deployment {
    return this.#description.deployment;
  }

  /** Reads the operator's description again. */
  async refresh(): Promise<void> {
    const description = await describeOperator(this.#url);
    checkPin(this.#home, this.#url, description);
    if (description.deployment.contracts.anchor !== this.deployment.contracts.anchor) {
      throw new SaihmError(
        "deployment_changed",
        "the operator's new deployment is trusted; restart this program to use it",
      );
    }
    this.#description = description;
    this.kekVersion = description.kekVersion;
  }

  sign<Kind extends RequestKind>(draft: Draft<Kind>): SignedRequest {
    const known = { deployment: deploymentId(this.deployment), kekVersion: this.kekVersion, timestamp: nowSeconds() };
    return signRequest(this.#identity, { ...known, ...draft });
  }

  /** Posts a signed request. It enrols when the operator asks, and waits as long as a rate limit says. */
  async send(request: Pick<Call, "envelope" | "signature" | "body">, options: SendOptions = {}): Promise<Uint8Array> {
    const call: Call = { ...request, early: options.early };
    for (let patience = options.patience ?? 20; ; ) {
      try {
        const body = callFormat.encode(call);
        return await ask(this.#url, routes.calls, {
          body,
          headers: { "content-type": cborType },
          writes: options.writes,
        });
      } catch (error) {
        const wait =
          error instanceof SaihmError && error.code === "rate_limited" ? Math.max(error.retryAfter ?? 1, 1) : undefined;
        if (wait !== undefined && wait <= patience) {
          patience -= wait;
          await sleep(wait * 1000 + Math.random() * 250);
        } else if (hasCode(error, "unknown_holder") && !call.keyRecord) {
          this.#keyRecord ??= this.#identity.keyRecord();
          call.keyRecord = this.#keyRecord;
        } else {
          if (hasCode(error, "wrong_deployment", "kek_outdated")) await this.refresh();
          throw error;
        }
      }
    }
  }

  /** Another holder's keys, checked against its id. */
  async keyRecordOf(holderId: HolderId): Promise<KeyRecord> {
    const body = await ask(this.#url, `${routes.holders}/${holderId}`);
    return decodeAnswer(() => {
      const record = keyRecordFormat.decode(body);
      verifyKeyRecord(record, holderId);
      return record;
    });
  }
}
