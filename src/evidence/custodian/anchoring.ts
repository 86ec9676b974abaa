// Anchors tree heads at the chain witness. This file brings in viem, so it is loaded only when a deployment is given.
import type { Hex } from "viem";
import { anchorTreeHead } from "../../chain/calls.ts";
import { connect } from "../../chain/client.ts";
import type { Deployment } from "../../chain/deployment.ts";
import { checkDeployment } from "../../chain/discover.ts";
import { hexOf } from "../../chain/hex.ts";
import { logIdOf, readTreeHead } from "../../chain/reads.ts";
import { Transactor } from "../../chain/transactor.ts";
import { EvidenceError } from "../errors.ts";
import { fromBase64url } from "../format/json.ts";
import { checkpoint } from "./checkpoints.ts";
import type { Custodian } from "./custodian.ts";
import { rootAt, type TreeHead, treeSize } from "./log.ts";

export interface WitnessOptions {
  deployment: Deployment;
  rpcUrls: string[];
  /** Owns the log at the witness, and pays for the anchors. */
  privateKey: Hex;
}

export interface Witness {
  /** The log's id at the witness, which an auditor should learn once and keep. */
  logId: string;
  /** Anchors the log as it is now. It gives undefined when nothing is new, or another replica is at it. */
  anchor(signal?: AbortSignal): Promise<TreeHead | undefined>;
}

export async function openWitness(custodian: Custodian, options: WitnessOptions): Promise<Witness> {
  const { deployment } = options;
  const client = connect(options.rpcUrls);
  const transactor = new Transactor(client, options.privateKey);
  // The log is named after its first key, which no rotation changes.
  const name = hexOf(fromBase64url((custodian.trust.serviceKeys[0] ?? custodian.signer.publicKey).thumbprint));
  const logId = logIdOf(transactor.address, name);
  const { chainId, contracts } = deployment;
  await custodian.announceWitness({ version: 1, kind: "witness", chainId, contract: contracts.witness, logId });

  /** The size that is anchored, once the log is seen to still have that root. */
  async function anchoredSize(): Promise<number> {
    const head = await readTreeHead(client, deployment, logId);
    if (!head) return 0;
    const queries = custodian.database.read;
    const intact = head.treeSize <= (await treeSize(queries));
    if (intact && hexOf(await rootAt(queries, head.treeSize)) === head.rootHash) return head.treeSize;
    const fault = `the log no longer begins with the ${head.treeSize} entries that were anchored`;
    throw new EvidenceError("log_diverged", `${fault}; restore its database`);
  }

  return {
    logId,
    async anchor(signal): Promise<TreeHead | undefined> {
      const lock = await custodian.database.tryLock("anchoring");
      if (!lock) return undefined;
      try {
        await checkDeployment(client, deployment);
        const anchored = await anchoredSize();
        const head = await checkpoint(custodian);
        if (head.size === anchored) return undefined;
        // Another replica may have used the key since.
        transactor.reset();
        await transactor.send(
          anchorTreeHead(deployment, { name, treeSize: head.size, rootHash: hexOf(head.root) }),
          signal,
        );
        return head;
      } finally {
        await lock.release();
      }
    },
  };
}
