// The audit log's head at the chain witness. The chain's code is large, so it is loaded on first use.
import type { Hex } from "viem";
import type { Deployment } from "../../chain/deployment.ts";
import type { LogId } from "../../chain/event-types.ts";
import { hexOf } from "../../chain/hex.ts";
import { SassError } from "../errors.ts";
import { layoutOf } from "../setup/layout.ts";
import { rawPublicKey } from "../wire/handshake.ts";
import { auditFiles, type Head } from "./record.ts";
import { readAuditKey, verifyAudit } from "./verify.ts";

export interface Chain {
  deployment: Deployment;
  rpcUrls: string[];
}

export interface Anchored extends Head {
  /** Names the log at the witness. An auditor should learn it once, and keep it away from the daemon's machine. */
  logId: LogId;
  /** Null if the chain had this head already. */
  txHash: Hex | null;
}

/** Anchors the log's head, once the log is seen to be valid and to extend what was anchored before. */
export async function anchorAudit(data: string, chain: Chain, privateKey: Hex): Promise<Anchored> {
  const { anchorTreeHead, connect, logIdOf, Transactor } = await import("../../chain/index.ts");
  const transactor = new Transactor(connect(chain.rpcUrls), privateKey);
  const name = hexOf(rawPublicKey(readAuditKey(auditFiles(layoutOf(data).audit).publicKey)));
  const logId = logIdOf(transactor.address, name);
  const witnessed = await latestHead(chain, logId);
  // A record that a power cut could still take away would make an honest log look rewritten for ever.
  const { size, hash } = (await verifyAudit(data, { witnessed })).durable;
  if (size <= (witnessed?.size ?? 0)) return { logId, size, hash, ...witnessed, txHash: null };
  const receipt = await transactor.send(
    anchorTreeHead(chain.deployment, { name, treeSize: size, rootHash: `0x${hash}` }),
  );
  return { logId, size, hash, txHash: receipt.transactionHash };
}

/** The head last anchored under `logId`, to give to `verifyAudit`. */
export async function witnessedHead(chain: Chain, logId: LogId): Promise<Head> {
  const head = await latestHead(chain, logId);
  if (!head)
    throw new SassError("audit_invalid", `nothing is anchored under ${logId}; check the id and the deployment`);
  return head;
}

async function latestHead({ deployment, rpcUrls }: Chain, logId: LogId): Promise<Head | undefined> {
  const { checkDeployment, connect, readTreeHead } = await import("../../chain/index.ts");
  const client = connect(rpcUrls);
  await checkDeployment(client, deployment);
  const head = await readTreeHead(client, deployment, logId);
  return head && { size: head.treeSize, hash: head.rootHash.slice(2) };
}
