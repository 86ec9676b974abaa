import { createHash, randomBytes } from "node:crypto";
import { type BatchItem, batchGas, type CellProof, encodeBatch, nextHead } from "../../src/chain/batch.ts";
import { deploymentId } from "../../src/chain/deployment.ts";
import { decodeEvents } from "../../src/chain/events.ts";
import { merkleTree } from "../../src/chain/merkle.ts";
import { readHead } from "../../src/chain/reads.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import { sha256, toHex, utf8 } from "../../src/protocol/bytes.ts";
import { type Envelope, envelopeFormat, receiptIdOf, type Terms } from "../../src/protocol/envelope.ts";
import type { CellId, ContractId, HolderId, Id, PropId, ReceiptId } from "../../src/protocol/ids.ts";
import type { Operation, ShareMode, VoteChoice } from "../../src/protocol/operations.ts";
import { Identity } from "../../src/protocol/secret/identity.ts";
import { signRequest } from "../../src/protocol/secret/request.ts";
import { signatureLength } from "../../src/protocol/signature.ts";
import { nowSeconds } from "../../src/protocol/time.ts";
import type { TestChain } from "./chain.ts";

/** An item with the request behind it. `id` is its subject: the cellId, contractId or propId. */
export interface SignedItem<Subject extends Id = Id> extends BatchItem {
  id: Subject;
  envelope: Envelope;
  signed: NonNullable<BatchItem["publication"]>;
}

export interface ItemOptions {
  /** The wall clock unless given. */
  timestamp?: number | undefined;
  /** Publish the request, as is always done for PROPOSE and VOTE. */
  publish?: boolean | undefined;
  /** Put noise, which the envelope decides, in place of the signature. The hashes still match, so the contracts take it. */
  forged?: boolean | undefined;
  nonce?: Uint8Array | undefined;
}

/** The same name gives the same holder. */
export function holderNamed(name: string) {
  return new Identity(sha256(utf8(name)));
}

export function randomId<T extends Id>() {
  return toHex(randomBytes(32)) as T;
}

/** A record that nobody signed, as a dishonest operator would anchor it. It is also the quickest to make. */
export function forgedItem(holderId: HolderId, record: Partial<BatchItem["record"]> = {}): BatchItem {
  const ids = { receiptId: randomId<ReceiptId>(), holderId, subjectId: randomId() };
  return { record: { operation: "REMEMBER", ...ids, timestamp: nowSeconds(), ...record } };
}

export type TestRelayer = ReturnType<typeof relayerFor>;

/** Signs requests and anchors them with no operator. Making an item sends nothing; `anchor` sends one batch. */
export function relayerFor({
  client,
  deployment,
  relayerKey,
}: Pick<TestChain, "client" | "deployment" | "relayerKey">) {
  const transactor = new Transactor(client, relayerKey);
  const proofs = new Map<Id, () => CellProof>();

  function sign<Kind extends Operation, Subject extends Id>(
    holder: Identity,
    draft: { operation: Kind; terms: Terms[Kind]; subjectId?: Subject },
    { timestamp = nowSeconds(), publish, forged, nonce }: ItemOptions = {},
  ): SignedItem<Subject> {
    const { operation } = draft;
    const request = signRequest(holder, {
      ...draft,
      deployment: deploymentId(deployment),
      timestamp,
      kekVersion: 1,
      nonce,
    });
    const noise = () => createHash("shake256", { outputLength: signatureLength }).update(request.envelope).digest();
    const signature = forged ? noise() : request.signature;
    const signed = { envelope: request.envelope, signature, publicKey: holder.publicKey };
    const id = request.subjectId as Subject;
    return {
      id,
      signed,
      record: { operation, receiptId: receiptIdOf(signed), holderId: holder.holderId, subjectId: id, timestamp },
      envelope: envelopeFormat.decode(request.envelope),
      publication: (publish ?? (operation === "PROPOSE" || operation === "VOTE")) ? signed : undefined,
    };
  }

  /** The proof of a REMEMBER that this relayer anchored. */
  function proofOf(cellId: CellId) {
    const proof = proofs.get(cellId);
    if (!proof) throw new Error(`anchor the REMEMBER of ${cellId} first`);
    return proof();
  }

  /** Sends one batch with the gas of `batchGas`. A refusal throws the protocol's error. */
  async function anchor(...items: BatchItem[]) {
    const parent = await readHead(client, deployment);
    const data = encodeBatch(parent, items);
    // Another relayer with the same key may have sent since.
    transactor.reset();
    const receipt = await transactor.send({ to: deployment.contracts.anchor, data, gas: BigInt(batchGas(items)) });

    const records = items.map((item) => item.record);
    const head = nextHead(parent, records);
    let tree: ReturnType<typeof merkleTree> | undefined;
    for (const [index, remember] of records.entries()) {
      if (remember.operation !== "REMEMBER") continue;
      proofs.set(remember.subjectId, () => {
        tree ??= merkleTree(records);
        return { sequence: head.batchCount, remember, proof: tree.proof(index) };
      });
    }
    const { transactionHash: txHash, blockNumber, gasUsed, logs } = receipt;
    const events = decodeEvents(deployment, logs);
    return { head, data, events, txHash, blockNumber: Number(blockNumber), gasUsed: Number(gasUsed) };
  }

  return {
    anchor,
    proofOf,
    remember: (holder: Identity, options: ItemOptions & { cellId?: CellId } = {}) =>
      sign(holder, { operation: "REMEMBER", terms: {}, subjectId: options.cellId ?? randomId<CellId>() }, options),
    forget: (holder: Identity, cellId: CellId, options?: ItemOptions) => ({
      ...sign(holder, { operation: "FORGET", terms: {}, subjectId: cellId }, options),
      cellProof: proofOf(cellId),
    }),
    share(
      holder: Identity,
      cellId: CellId,
      granteeIds: HolderId[],
      options: ItemOptions & { mode?: ShareMode; expiresAt?: number } = {},
    ) {
      const { mode = granteeIds.length === 1 ? "PERMANENT" : "SYNDICATE", expiresAt = 0 } = options;
      const terms = { cellId, mode, granteeIds, expiresAt };
      return {
        ...sign<"SHARE", ContractId>(holder, { operation: "SHARE", terms }, options),
        cellProof: proofOf(cellId),
      };
    },
    revoke: (holder: Identity, contractId: ContractId, options?: ItemOptions) =>
      sign(holder, { operation: "REVOKE_SHARE", terms: {}, subjectId: contractId }, options),
    propose: (holder: Identity, scope: string, payload: object, options?: ItemOptions) =>
      sign<"PROPOSE", PropId>(
        holder,
        { operation: "PROPOSE", terms: { scope, payload: JSON.stringify(payload) } },
        options,
      ),
    vote: (holder: Identity, propId: PropId, choice: VoteChoice, options?: ItemOptions) =>
      sign(holder, { operation: "VOTE", terms: { choice }, subjectId: propId }, options),
    read: (holder: Identity, operation: "RECALL" | "STATUS", options?: ItemOptions) =>
      sign(holder, { operation, terms: {} }, options),
  };
}
