import { size } from "viem";
import { proposalEffect } from "../protocol/governance.ts";
import type { Operation } from "../protocol/operations.ts";
import { recordLength } from "./records.ts";
import { type BatchItem, encodeTerms } from "./terms.ts";

// Upper bounds that hold in any state of the contracts, so that an operator can cut batches and set a gas limit
// without asking a node. Gas that is not used is not paid for.

const word = 32;

/** The selector, five arguments, three lengths and the padding of the records. */
export const batchBaseBytes = 4 + 9 * word;

/** The transaction, the head and the root. */
export const batchBaseGas = 90_000;

/** Calldata at the 40 gas of EIP-7623, which also covers paris's 16 with a log, a hash and memory. */
const gasPerByte = 44;
const gasPerRecord = 2_500;
const gasPerGrantee = 600;
const gasPerNewSlot = 23_000;
/** A holder's first REMEMBER ever. */
const issuanceGas = 90_000;

const operationGas: Record<Operation, number> = {
  REMEMBER: issuanceGas,
  FORGET: 45_000,
  SHARE: 100_000,
  REVOKE_SHARE: 25_000,
  PROPOSE: 220_000,
  VOTE: 135_000,
  RECALL: 0,
  STATUS: 0,
};

/** At most this much calldata comes from the item. */
export function itemBytes(item: BatchItem): number {
  const { publication } = item;
  const terms = encodeTerms(item);
  // Each dynamic value has an offset and a length, and up to a word of padding. A publication has three of them.
  const termsBytes = terms ? 2 * word + size(terms) : 0;
  const publicationBytes = publication
    ? 11 * word + publication.envelope.length + publication.signature.length + publication.publicKey.length
    : 0;
  return recordLength + termsBytes + publicationBytes;
}

/** At most this much calldata encodes the batch. */
export function batchBytes(items: BatchItem[]): number {
  return items.reduce((sum, item) => sum + itemBytes(item), batchBaseBytes);
}

/** At most this much gas comes from the item, in any batch. */
export function itemGas(item: BatchItem): number {
  return gasPerRecord + gasPerByte * itemBytes(item) + operationGas[item.record.operation] + termsGas(item);
}

/** A gas limit that is enough. It is less than the sum over the items, since a holder earns votes once in a batch. */
export function batchGas(items: BatchItem[]): number {
  const remembering = items
    .filter(({ record }) => record.operation === "REMEMBER")
    .map(({ record }) => record.holderId);
  const repeats = remembering.length - new Set(remembering).size;
  return items.reduce((sum, item) => sum + itemGas(item), batchBaseGas) - repeats * issuanceGas;
}

function termsGas({ envelope }: BatchItem): number {
  if (envelope?.operation === "SHARE") return gasPerGrantee * envelope.terms.granteeIds.length;
  if (envelope?.operation !== "PROPOSE") return 0;
  // The longest name fills three slots, and one more pays for comparing it with the others.
  return 4 * gasPerNewSlot * proposalEffect(envelope.terms.scope, envelope.terms.payload).scopes.length;
}
