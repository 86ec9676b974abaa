import { randomBytes } from "node:crypto";
import { sha256 } from "../bytes.ts";
import {
  type DeploymentId,
  type Envelope,
  envelopeFormat,
  envelopeVersion,
  impliedSubject,
  type RequestKind,
  receiptIdOf,
  requestNonceLength,
  type SignedEnvelope,
  type Terms,
} from "../envelope.ts";
import type { Id, ReceiptId } from "../ids.ts";
import type { Identity } from "./identity.ts";

export interface RequestDraft<Kind extends RequestKind> {
  deployment: DeploymentId;
  operation: Kind;
  terms: Terms[Kind];
  /** The cell, contract or proposal acted on. A SHARE, a PROPOSE and the reads work out their own. */
  subjectId?: Id | undefined;
  timestamp: number;
  kekVersion: number;
  /** Random unless given. A SHARE needs it early, to know the contractId that its wrapped keys are bound to. */
  nonce?: Uint8Array | undefined;
  body?: Uint8Array | undefined;
}

export interface SignedRequest extends SignedEnvelope {
  receiptId: ReceiptId;
  subjectId: Id;
  body?: Uint8Array | undefined;
}

export function requestNonce(): Uint8Array {
  return randomBytes(requestNonceLength);
}

/** Builds and signs a request. */
export function signRequest<Kind extends RequestKind>(identity: Identity, draft: RequestDraft<Kind>): SignedRequest {
  const { body, nonce = requestNonce(), subjectId = identity.holderId, ...stated } = draft;
  const { holderId } = identity;
  const fields = {
    ...stated,
    version: envelopeVersion,
    holderId,
    subjectId,
    nonce,
    bodyHash: body && sha256(body),
  } as Envelope;
  fields.subjectId = impliedSubject(fields);

  const envelope = envelopeFormat.encode(fields);
  const signed = { envelope, signature: identity.sign("request", envelope) };
  return { ...signed, receiptId: receiptIdOf(signed), subjectId: fields.subjectId, body };
}
