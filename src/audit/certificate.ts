import type { ChainClient } from "../chain/client.ts";
import { type Deployment, deploymentId } from "../chain/deployment.ts";
import { merkleTree } from "../chain/merkle.ts";
import { toHex } from "../protocol/bytes.ts";
import type { SignedEnvelope } from "../protocol/envelope.ts";
import { SaihmError } from "../protocol/errors.ts";
import { type CellId, holderIdOf, type ReceiptId } from "../protocol/ids.ts";
import { tombstoneOf } from "../protocol/receipt.ts";
import { type Certificate, certificateType, certificateVersion } from "./certificate-format.ts";
import { findErasure } from "./erasure.ts";
import { publicationProblem } from "./publication.ts";

export type { Certificate };

export interface CertificateRequest {
  client: ChainClient;
  deployment: Deployment;
  cellId: CellId;
  /** The holder's. */
  publicKey: Uint8Array;
  /** Gives the request behind a receipt. It is checked, so it may come from the operator. */
  signedEnvelope: (receiptId: ReceiptId) => Promise<SignedEnvelope>;
}

/** Gathers the certificate of an erased cell. All but the signed request comes from the chain. */
export async function buildCertificate(request: CertificateRequest): Promise<Certificate> {
  const { client, deployment, cellId, publicKey } = request;
  const erasure = await findErasure(client, deployment, cellId);
  if (!erasure) {
    throw new SaihmError("cell_not_found", `the chain has no erasure of cell ${cellId}; forget it first`);
  }
  const { forget, batch } = erasure;
  const { holderId, receiptId } = forget;
  if (holderId !== holderIdOf(publicKey)) {
    throw new SaihmError("not_holder", `cell ${cellId} was erased by holder ${holderId}, who can certify it`);
  }

  const { envelope, signature } = await request.signedEnvelope(receiptId);
  const problem = publicationProblem(deploymentId(deployment), forget, { envelope, signature, publicKey });
  if (problem) {
    throw new SaihmError("operator_misbehaved", `the FORGET with receipt ${receiptId} cannot be certified: ${problem}`);
  }

  const tree = merkleTree(batch);
  return {
    type: certificateType,
    version: certificateVersion,
    cellId,
    holderId,
    receiptId,
    tombstone: tombstoneOf(forget),
    deployment: deploymentId(deployment),
    transaction: { hash: forget.txHash, blockNumber: forget.blockNumber },
    batch: { sequence: forget.sequence, root: tree.root, proof: tree.proof(batch.indexOf(forget)) },
    request: { envelope: toHex(envelope), signature: toHex(signature), publicKey: toHex(publicKey) },
  };
}
