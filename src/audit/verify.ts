import type { ChainClient } from "../chain/client.ts";
import { type Deployment, deploymentId } from "../chain/deployment.ts";
import { discoverDeployment } from "../chain/discover.ts";
import { onChain } from "../chain/errors.ts";
import type { AnchoredReceipt } from "../chain/events.ts";
import { verifyProof } from "../chain/merkle.ts";
import { isBlacklisted, readBatchRoot } from "../chain/reads.ts";
import { fromHex } from "../protocol/bytes.ts";
import { type Envelope, envelopeFormat, receiptIdOf, sameDeployment } from "../protocol/envelope.ts";
import { messageOf, SaihmError } from "../protocol/errors.ts";
import { holderIdOf } from "../protocol/ids.ts";
import { type ReceiptRecord, tombstoneOf } from "../protocol/receipt.ts";
import { verifySignature } from "../protocol/signature.ts";
import { altered, asCertificate, type Certificate } from "./certificate-format.ts";
import { findErasure } from "./erasure.ts";
import { type Verdict, verdictOn } from "./verdict.ts";

/**
 * Checks every field of a certificate, against the holder's signature or against the chain. A field that fails throws
 * `certificate_invalid`. Another chain, or an anchor other than the `expected` one, throws `wrong_deployment`.
 *
 * @example const verdict = await verifyCertificate(parseCertificate(readFileSync(path)), connect(rpcUrl));
 */
export async function verifyCertificate(
  given: Certificate,
  client: ChainClient,
  expected?: Deployment,
): Promise<Verdict> {
  const certificate = asCertificate(given);
  const record = signedRecord(certificate);
  const deployment = await deploymentOf(certificate, client, expected);
  const latest = Number(await onChain(client.getBlockNumber()));
  const forget = await anchoredForget(certificate, client, deployment, latest);
  await checkState(certificate, record, client, deployment);

  return verdictOn({
    cellId: certificate.cellId,
    holderId: certificate.holderId,
    tombstoneId: certificate.tombstone.tombstoneId,
    requestedAt: record.timestamp,
    erasedAt: forget.anchoredAt,
    ...certificate.deployment,
    anchorExpected: expected !== undefined,
    txHash: forget.txHash,
    blockNumber: forget.blockNumber,
    confirmations: latest - forget.blockNumber + 1,
  });
}

/** Holds each named field to its true value. */
function compare(source: string, fields: Record<string, [stated: unknown, actual: unknown]>): void {
  for (const [field, [stated, actual]] of Object.entries(fields)) {
    if (stated !== actual) altered(field, `is ${stated}, but ${source} ${actual}`);
  }
}

/** All that can be checked without a chain. Gives the record that the chain must have. */
function signedRecord(certificate: Certificate): ReceiptRecord {
  const signed = { envelope: fromHex(certificate.request.envelope), signature: fromHex(certificate.request.signature) };
  const publicKey = fromHex(certificate.request.publicKey);
  const { deployment, holderId, subjectId, timestamp } = decodeForget(signed.envelope);
  if (holderIdOf(publicKey) !== holderId) {
    if (holderId === certificate.holderId) altered("request.publicKey", "is not the holder's key");
    altered("request.envelope", "names another holder");
  }
  if (!verifySignature(publicKey, "request", signed.envelope, signed.signature)) {
    altered("request.signature", "does not fit request.envelope: one of the two was changed");
  }

  const record = { operation: "FORGET", receiptId: receiptIdOf(signed), holderId, subjectId, timestamp } as const;
  const tombstone = tombstoneOf(record);
  compare("the signed request gives", {
    cellId: [certificate.cellId, subjectId],
    holderId: [certificate.holderId, holderId],
    receiptId: [certificate.receiptId, record.receiptId],
    "tombstone.tombstoneId": [certificate.tombstone.tombstoneId, tombstone.tombstoneId],
    "tombstone.cellId": [certificate.tombstone.cellId, tombstone.cellId],
    "tombstone.timestamp": [certificate.tombstone.timestamp, tombstone.timestamp],
    "deployment.chainId": [certificate.deployment.chainId, deployment.chainId],
    "deployment.anchor": [certificate.deployment.anchor, deployment.anchor],
  });
  return record;
}

function decodeForget(bytes: Uint8Array): Envelope {
  let envelope: Envelope;
  try {
    envelope = envelopeFormat.decode(bytes);
  } catch (error) {
    altered("request.envelope", `cannot be read: ${messageOf(error)}`);
  }
  if (envelope.operation !== "FORGET") altered("request.envelope", `is a ${envelope.operation}, and no FORGET`);
  return envelope;
}

async function deploymentOf(certificate: Certificate, client: ChainClient, expected?: Deployment): Promise<Deployment> {
  const { chainId, anchor } = certificate.deployment;
  if (expected && !sameDeployment(certificate.deployment, deploymentId(expected))) {
    const ours = `${expected.contracts.anchor} on chain ${expected.chainId}`;
    throw new SaihmError(
      "wrong_deployment",
      `the certificate is for anchor ${anchor} on chain ${chainId}, not ${ours}`,
    );
  }
  const reached = await onChain(client.getChainId());
  if (reached !== chainId) {
    const message = `the certificate is for chain ${chainId}, and the RPC URL leads to chain ${reached}; use a node of chain ${chainId}`;
    throw new SaihmError("wrong_deployment", message);
  }
  return discoverDeployment(client, anchor);
}

async function anchoredForget(
  { cellId, receiptId, transaction, batch }: Certificate,
  client: ChainClient,
  deployment: Deployment,
  latest: number,
): Promise<AnchoredReceipt> {
  // A sound certificate costs one block of logs. The whole history is searched only to say what is wrong.
  const stated = { fromBlock: transaction.blockNumber, toBlock: Math.min(transaction.blockNumber, latest) };
  const { forget } =
    (await findErasure(client, deployment, cellId, stated)) ??
    (await findErasure(client, deployment, cellId, { toBlock: latest })) ??
    altered("cell", `has not been erased on this chain, which is at block ${latest}`);
  compare("the erasure on chain has", {
    receiptId: [receiptId, forget.receiptId],
    "transaction.hash": [transaction.hash, forget.txHash],
    "transaction.blockNumber": [transaction.blockNumber, forget.blockNumber],
    "batch.sequence": [batch.sequence, forget.sequence],
  });
  return forget;
}

async function checkState(
  { cellId, batch }: Certificate,
  record: ReceiptRecord,
  client: ChainClient,
  deployment: Deployment,
): Promise<void> {
  const root = await readBatchRoot(client, deployment, batch.sequence);
  compare("the anchor has", { "batch.root": [batch.root, root ?? "none"] });
  if (!verifyProof(record, batch.proof, batch.root))
    altered("batch.proof", "does not lead from the receipt to the root");
  if (!(await isBlacklisted(client, deployment, cellId))) altered("cell", "is not on the anchor's blacklist");
}
