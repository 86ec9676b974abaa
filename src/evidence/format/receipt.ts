// COSE Receipts over an RFC 9162 tree. The signature covers the root, which the verifier works out from the proof.
import { utf8 } from "../../protocol/bytes.ts";
import { decodeCbor, encodeCbor } from "../../protocol/cbor.ts";
import { bytes, bytesUpTo, list, mismatch, oneOf, optional, struct, text, uint } from "../../protocol/schema.ts";
import { EvidenceError } from "../errors.ts";
import { evidenceLimits } from "../limits.ts";
import { claimKeys, decodeSign1, encodeSign1, type Header, labels, signSign1, verifySign1 } from "./cose.ts";
import { keyNamed, type PublicKey, type Signer } from "./keys.ts";
import { type ConsistencyProof, type InclusionProof, rootFromConsistency, rootFromInclusion } from "./merkle.ts";

/** What the draft's section 7 has a receipt say of a record. The custodian's own statements have only the last two. */
export interface Admission {
  recordId?: string | undefined;
  chainHash?: Uint8Array | undefined;
  sequence?: number | undefined;
  admittedAtMs?: number | undefined;
  serviceId: string;
}

/** A receipt that has been verified. */
export interface Receipt extends Admission {
  subject: string;
  key: PublicKey;
  treeSize: number;
  root: Uint8Array;
}

interface ReceiptHeader extends Admission {
  kid: Uint8Array;
  claims: { issuer: string; subject: string; issuedAt: number };
  dataStructure: 1;
}

const rfc9162Sha256 = 1;
const proofLabels = { inclusion: -1, consistency: -2 } as const;
type ProofKind = keyof typeof proofLabels;

const name = text(evidenceLimits.nameBytes);
const claims = struct<ReceiptHeader["claims"]>(
  { issuer: [claimKeys.issuer, name], subject: [claimKeys.subject, name], issuedAt: [claimKeys.issuedAt, uint()] },
  { open: true },
);
const headerCodec = struct<ReceiptHeader>(
  {
    kid: [labels.kid, bytesUpTo(evidenceLimits.nameBytes)],
    claims: [labels.claims, claims],
    dataStructure: [labels.dataStructure, oneOf([rfc9162Sha256])],
    recordId: ["record_id", optional(name)],
    chainHash: ["chain_hash", optional(bytes(32))],
    sequence: ["sequence_number", optional(uint())],
    serviceId: ["service_operator_id", name],
    admittedAtMs: ["admission_timestamp_ms", optional(uint())],
  },
  { open: true },
);

type Signed = Admission & { subject: string; root: Uint8Array };
type ProofItem = [number, number, Uint8Array[]];

function issue(signer: Signer, signed: Signed, kind: ProofKind, proof: ProofItem): Uint8Array {
  const issuedAt = Math.floor((signed.admittedAtMs ?? Date.now()) / 1000);
  const header = headerCodec.encode({
    ...signed,
    kid: utf8(signer.publicKey.thumbprint),
    claims: { issuer: signed.serviceId, subject: signed.subject, issuedAt },
    dataStructure: rfc9162Sha256,
  });
  const unprotected = new Map([[labels.proofs, new Map([[proofLabels[kind], [encodeCbor(proof)]]])]]);
  return encodeSign1({ ...signSign1(signer, header as Header, signed.root), unprotected, payload: null });
}

export function issueInclusionReceipt(signer: Signer, signed: Signed, proof: InclusionProof): Uint8Array {
  return issue(signer, signed, "inclusion", [proof.size, proof.index, proof.path]);
}

export function issueConsistencyReceipt(signer: Signer, signed: Signed, proof: ConsistencyProof): Uint8Array {
  return issue(signer, signed, "consistency", [proof.oldSize, proof.size, proof.path]);
}

function proofIn(unprotected: Header, kind: ProofKind): ProofItem {
  const proofs = unprotected.get(labels.proofs);
  const [encoded] = list(bytesUpTo(4096), 1).decode(proofs instanceof Map && proofs.get(proofLabels[kind]), "proofs");
  const item = encoded && decodeCbor(encoded);
  if (!Array.isArray(item) || item.length !== 3) mismatch(`the ${kind} proof`, "an array of three items");
  return [
    uint().decode(item[0], "proof[0]"),
    uint().decode(item[1], "proof[1]"),
    list(bytes(32), 64).decode(item[2], "path"),
  ];
}

function open<Found extends { treeSize: number; root: Uint8Array | undefined }>(
  receipt: Uint8Array,
  keys: readonly PublicKey[],
  kind: ProofKind,
  follow: (proof: ProofItem) => Found,
): Receipt & Found {
  const message = decodeSign1(receipt);
  const { kid, claims, dataStructure: _, ...admission } = headerCodec.decode(message.protected, "the receipt's header");
  const key = keyNamed(keys, kid);
  if (!key) throw new EvidenceError("wrong_key", "the receipt is signed by none of the custodian's keys");
  const found = follow(proofIn(message.unprotected, kind));
  const { root } = found;
  if (!root || !verifySign1({ ...message, payload: root }, key)) {
    throw new EvidenceError("verification_failed", `the receipt's ${kind} proof leads to no root that its key signed`);
  }
  return { ...admission, ...found, root, subject: claims.subject, key };
}

/** Verifies that one of `keys` signed a tree that has the leaf with this hash. */
export function verifyInclusionReceipt(
  receipt: Uint8Array,
  leaf: Uint8Array,
  keys: readonly PublicKey[],
): Receipt & { index: number } {
  return open(receipt, keys, "inclusion", ([size, index, path]) => ({
    treeSize: size,
    index,
    root: rootFromInclusion(leaf, { size, index, path }),
  }));
}

/** Verifies that one of `keys` signed a tree that extends the one with `oldRoot`. */
export function verifyConsistencyReceipt(
  receipt: Uint8Array,
  oldRoot: Uint8Array,
  keys: readonly PublicKey[],
): Receipt & { oldSize: number } {
  return open(receipt, keys, "consistency", ([oldSize, size, path]) => ({
    treeSize: size,
    oldSize,
    root: rootFromConsistency(oldRoot, { oldSize, size, path }),
  }));
}
