import { LRUCache } from "lru-cache";
import { equalBytes, sha256 } from "../protocol/bytes.ts";
import {
  type DeploymentId,
  type Envelope,
  envelopeFormat,
  receiptIdOf,
  type SignedEnvelope,
} from "../protocol/envelope.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { HolderId, ReceiptId } from "../protocol/ids.ts";
import { type KeyRecord, keyRecordFormat, verifyKeyRecord } from "../protocol/key-record.ts";
import type { Call } from "../protocol/messages.ts";
import type { Database } from "../sql/database.ts";
import type { Tables } from "./store/tables.ts";
import type { Verifier } from "./verifying/verifier.ts";

/** A request whose signature has been checked. */
export interface Request<Fields = Envelope> {
  fields: Fields;
  signed: SignedEnvelope;
  receiptId: ReceiptId;
  publicKey: Uint8Array;
  /** Empty when the request has none. */
  body: Uint8Array;
  /** The key record of a holder that is not in the directory yet. */
  newcomer?: KeyRecord | undefined;
}

/** The holders' public keys, and who among them may store. */
export class Directory {
  readonly #db: Database<Tables>;
  readonly #verifier: Verifier;
  readonly #deployment: DeploymentId;
  readonly #allowed: Set<HolderId> | undefined;
  readonly #publicKeys = new LRUCache<HolderId, Uint8Array>({ max: 10_000 });

  constructor(db: Database<Tables>, verifier: Verifier, deployment: DeploymentId, enrolment: "open" | HolderId[]) {
    this.#db = db;
    this.#verifier = verifier;
    this.#deployment = deployment;
    this.#allowed = enrolment === "open" ? undefined : new Set(enrolment);
  }

  /** Checks that a call is what its holder signed for this deployment. It changes nothing. */
  async authenticate(call: Call): Promise<Request> {
    const fields = envelopeFormat.decode(call.envelope);
    const { holderId } = fields;
    const known = await this.publicKey(holderId);
    const newcomer = known ? undefined : this.#vet(holderId, call.keyRecord);
    const publicKey = known ?? newcomer?.publicKey ?? new Uint8Array();
    const signed = { envelope: call.envelope, signature: call.signature };
    await this.#verifier.run("verifyEnvelope", signed, publicKey, this.#deployment);

    const { body } = call;
    if (!(body && fields.bodyHash ? equalBytes(sha256(body), fields.bodyHash) : !body && !fields.bodyHash)) {
      throw new SaihmError("envelope_signature_invalid", "the request's body is not the one that was signed");
    }
    return { fields, signed, receiptId: receiptIdOf(signed), publicKey, body: body ?? new Uint8Array(), newcomer };
  }

  async enrol(holderId: HolderId, record: KeyRecord): Promise<void> {
    const row = { holder_id: holderId, key_record: keyRecordFormat.encode(record) };
    await this.#db.write((tx) =>
      tx
        .insertInto("holders")
        .values(row)
        .onConflict((conflict) => conflict.doNothing())
        .execute(),
    );
  }

  /** A holder that is taken off the list can still read, revoke and forget, but adds nothing. */
  checkAllowed(holderId: HolderId): void {
    if (this.#allowed?.has(holderId) === false) {
      throw new SaihmError("not_enrolled", `this operator serves listed holders only; ask it to add ${holderId}`);
    }
  }

  /** A holder's key record, encoded. */
  async keyRecord(holderId: HolderId): Promise<Uint8Array | undefined> {
    const holders = this.#db.read.selectFrom("holders").select("key_record");
    return (await holders.where("holder_id", "=", holderId).executeTakeFirst())?.key_record;
  }

  async publicKey(holderId: HolderId): Promise<Uint8Array | undefined> {
    const cached = this.#publicKeys.get(holderId);
    if (cached) return cached;
    const record = await this.keyRecord(holderId);
    const publicKey = record && Uint8Array.from(keyRecordFormat.decode(record).publicKey);
    if (publicKey) this.#publicKeys.set(holderId, publicKey);
    return publicKey;
  }

  #vet(holderId: HolderId, record: KeyRecord | undefined): KeyRecord {
    this.checkAllowed(holderId);
    if (!record)
      throw new SaihmError("unknown_holder", "this holder is not in the directory; send its key record with the call");
    verifyKeyRecord(record, holderId);
    return record;
  }
}
