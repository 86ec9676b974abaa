import { SaihmError } from "./errors.ts";
import { type HolderId, hashId, holderIdOf, type Id, propIdOf, type ReceiptId } from "./ids.ts";
import { limits, maxKekVersion } from "./limits.ts";
import { type ShareMode, type VoteChoice, voteChoices } from "./operations.ts";
import {
  bytes,
  type Codec,
  type Format,
  format,
  id,
  list,
  oneOf,
  optional,
  prefixedHex,
  struct,
  text,
  uint,
} from "./schema.ts";
import { contractIdOf, parseShareMode, type ShareTerms } from "./sharing.ts";
import { verifySignature } from "./signature.ts";

/** What a request is valid for: one anchor contract on one chain. */
export interface DeploymentId {
  chainId: number;
  anchor: `0x${string}`;
}

export interface ProposalTerms {
  scope: string;
  /** A JSON object, as text. */
  payload: string;
}

/** "I have checked my receipts up to this ordinal, and these are not mine." */
export interface AttestationTerms {
  throughOrdinal: number;
  disowned: ReceiptId[];
}

type NoTerms = Record<never, never>;

/** The public terms of each kind of request. ATTEST and RECEIPTS are signed like the rest, and get no receipt. */
export interface Terms {
  REMEMBER: NoTerms;
  FORGET: NoTerms;
  SHARE: ShareTerms;
  REVOKE_SHARE: NoTerms;
  PROPOSE: ProposalTerms;
  VOTE: { choice: VoteChoice };
  RECALL: NoTerms;
  STATUS: NoTerms;
  ATTEST: AttestationTerms;
  RECEIPTS: NoTerms;
}

export type RequestKind = keyof Terms;

interface Header<Kind extends RequestKind, KindTerms> {
  version: number;
  deployment: DeploymentId;
  operation: Kind;
  holderId: HolderId;
  /** The cell, contract or proposal acted on. For any other request it is the holder's own id. */
  subjectId: Id;
  timestamp: number;
  kekVersion: number;
  nonce: Uint8Array;
  terms: KindTerms;
  /** SHA-256 of the private body that travels beside the envelope, if there is one. */
  bodyHash?: Uint8Array | undefined;
}

/** What a holder signs. It holds nothing secret, so it can be published. */
export type Envelope<Kind extends RequestKind = RequestKind> = { [K in Kind]: Header<K, Terms[K]> }[Kind];

/** An encoded envelope with its signature. */
export interface SignedEnvelope {
  envelope: Uint8Array;
  signature: Uint8Array;
}

export const envelopeVersion = 1;
export const requestNonceLength = 16;
export const maxEnvelopeBytes = 104 * 1024;

const mode: Codec<ShareMode> = {
  encode: (value) => value,
  decode: (item, path) => parseShareMode(text(64).decode(item, path)),
};
const none = struct<NoTerms>({});
const termCodecs: { [Kind in RequestKind]: Codec<Terms[Kind]> } = {
  REMEMBER: none,
  FORGET: none,
  SHARE: struct<ShareTerms>({
    cellId: [1, id()],
    mode: [2, mode],
    granteeIds: [3, list(id(), limits.grantees)],
    expiresAt: [4, uint()],
  }),
  REVOKE_SHARE: none,
  PROPOSE: struct<ProposalTerms>({ scope: [1, text(limits.scopeBytes)], payload: [2, text(limits.payloadBytes)] }),
  VOTE: struct<Terms["VOTE"]>({ choice: [1, oneOf(voteChoices)] }),
  RECALL: none,
  STATUS: none,
  ATTEST: struct<AttestationTerms>({ throughOrdinal: [1, uint()], disowned: [2, list(id(), limits.disownedReceipts)] }),
  RECEIPTS: none,
};

const kinds = Object.keys(termCodecs) as RequestKind[];
const kindOf = struct<{ operation: RequestKind }>({ operation: [3, oneOf(kinds)] }, { open: true });
const codecs = Object.fromEntries(
  kinds.map((kind) => [
    kind,
    struct<Header<RequestKind, object>>({
      version: [1, oneOf([envelopeVersion])],
      deployment: [2, struct<DeploymentId>({ chainId: [1, uint()], anchor: [2, prefixedHex(20)] })],
      operation: [3, oneOf([kind])],
      holderId: [4, id()],
      subjectId: [5, id()],
      timestamp: [6, uint()],
      kekVersion: [7, uint(maxKekVersion)],
      nonce: [8, bytes(requestNonceLength)],
      terms: [9, termCodecs[kind]],
      bodyHash: [10, optional(bytes(32))],
    }),
  ]),
) as Record<RequestKind, Codec<Envelope>>;

export const envelopeFormat: Format<Envelope> = format<Envelope>(
  "envelope",
  {
    encode: (envelope) => codecs[envelope.operation].encode(envelope),
    decode: (item, path) => codecs[kindOf.decode(item, path).operation].decode(item, path),
  },
  { deterministic: true },
);

/** The chain stores this id, and so commits to the signature without holding it. */
export function receiptIdOf(signed: SignedEnvelope): ReceiptId {
  return hashId(signed.envelope, signed.signature);
}

/** The subject that a request must name, where its other fields decide it. */
export function impliedSubject(envelope: Envelope): Id {
  switch (envelope.operation) {
    case "SHARE":
      return contractIdOf(envelope.holderId, envelope.nonce, envelope.terms);
    case "PROPOSE":
      return propIdOf(envelope.holderId, envelope.nonce);
    case "RECALL":
    case "STATUS":
    case "ATTEST":
    case "RECEIPTS":
      return envelope.holderId;
    default:
      return envelope.subjectId;
  }
}

export function sameDeployment(a: DeploymentId, b: DeploymentId): boolean {
  return a.chainId === b.chainId && a.anchor.toLowerCase() === b.anchor.toLowerCase();
}

/**
 * Decodes a request, and checks that the holder it names signed it for this deployment. Its age is left to the
 * caller, because an auditor reads requests years later.
 */
export function verifyEnvelope(signed: SignedEnvelope, publicKey: Uint8Array, deployment: DeploymentId): Envelope {
  const envelope = envelopeFormat.decode(signed.envelope);
  const ownKey = holderIdOf(publicKey) === envelope.holderId;
  if (!ownKey || !verifySignature(publicKey, "request", signed.envelope, signed.signature)) {
    throw new SaihmError("envelope_signature_invalid", "the request was not signed by the holder that it names");
  }
  if (!sameDeployment(envelope.deployment, deployment)) {
    const { chainId, anchor } = envelope.deployment;
    throw new SaihmError("wrong_deployment", `the request was signed for anchor ${anchor} on chain ${chainId}`);
  }
  if (envelope.subjectId !== impliedSubject(envelope)) {
    throw new SaihmError("malformed", "the request's subject does not follow from its terms");
  }
  return envelope;
}
