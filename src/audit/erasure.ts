import type { ChainClient } from "../chain/client.ts";
import type { Deployment } from "../chain/deployment.ts";
import { type AnchoredReceipt, type BlockRange, findEvents } from "../chain/events.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { CellId } from "../protocol/ids.ts";

export interface AnchoredErasure {
  forget: AnchoredReceipt;
  /** Every receipt of its batch, in order. */
  batch: AnchoredReceipt[];
}

/** Finds the FORGET that erased a cell. It goes by logs, since nodes drop their index of old transactions. */
export async function findErasure(
  client: ChainClient,
  deployment: Deployment,
  cellId: CellId,
  range: BlockRange = {},
): Promise<AnchoredErasure | undefined> {
  const [erased] = await findEvents(client, deployment, { ...range, types: ["CellErased"], key: cellId });
  if (!erased) return undefined;
  const block = { fromBlock: erased.blockNumber, toBlock: erased.blockNumber };
  const receipts = await findEvents(client, deployment, { ...block, types: ["ReceiptAnchored"] });
  const forget = receipts.find(({ ordinal, subjectId }) => ordinal === erased.ordinal && subjectId === cellId);
  if (!forget) {
    throw new SaihmError("chain_unreachable", `the node's logs of block ${erased.blockNumber} disagree; try again`);
  }
  return { forget, batch: receipts.filter(({ sequence }) => sequence === forget.sequence) };
}
