// Reads the chain witness. This file brings in viem, so it is loaded only when anchors are to be checked.
import { connect } from "../../chain/client.ts";
import type { Deployment } from "../../chain/deployment.ts";
import { checkDeployment } from "../../chain/discover.ts";
import { findEvents } from "../../chain/events.ts";
import { bytesOf } from "../../chain/hex.ts";
import { parseId } from "../../protocol/ids.ts";
import type { AnchoredHead } from "./anchors.ts";

/** Every tree head that a log has anchored, oldest first. */
export async function anchoredHeads(rpcUrls: string[], deployment: Deployment, logId: string): Promise<AnchoredHead[]> {
  const client = connect(rpcUrls);
  await checkDeployment(client, deployment);
  const events = await findEvents(client, deployment, {
    types: ["TreeHeadAnchored"],
    key: parseId(logId, "the log id"),
  });
  return events.map(({ treeSize, rootHash, anchoredAt }) => ({ treeSize, root: bytesOf(rootHash), anchoredAt }));
}
