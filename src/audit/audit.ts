import type { Address, Hex } from "viem";
import type { ChainClient } from "../chain/client.ts";
import { type Deployment, deploymentId } from "../chain/deployment.ts";
import { checkDeployment } from "../chain/discover.ts";
import { compareContracts } from "./compare-contracts.ts";
import { readIndexer } from "./compare-indexer.ts";
import type { Finding } from "./findings.ts";
import { History } from "./history.ts";
import { type HolderAccount, holderFindings } from "./holder-findings.ts";
import type { Ledger } from "./ledger.ts";

export interface AuditOptions {
  client: ChainClient;
  deployment: Deployment;
  /** An indexer to compare too. */
  graphqlUrl?: string | undefined;
  /** How long to wait for the node to reach an indexer that is ahead of it. The default is 30 s. */
  patienceMs?: number | undefined;
  /** One holder's view, to report with the rest. */
  holder?: HolderAccount | undefined;
  onProgress?: ((line: string) => void) | undefined;
}

export interface AuditCounts {
  batches: number;
  receipts: number;
  holders: number;
  erased: number;
  shares: number;
  proposals: number;
  votes: number;
  /** Requests that are on chain in full, and whose signatures were checked. */
  published: number;
  /** Receipts that their holders have attested are not theirs. */
  disowned: number;
}

export interface AuditReport {
  /** Whether there are no findings. */
  ok: boolean;
  chainId: number;
  anchor: Address;
  /** The block that everything was checked at. */
  block: number;
  blockHash: Hex;
  counts: AuditCounts;
  /** The block that the indexer had reached. */
  indexer?: { block: number };
  findings: Finding[];
}

/**
 * Rebuilds a deployment's state from its receipts, and compares it with the contracts and with an indexer. What is
 * wrong comes back as findings. It throws only when it cannot look.
 *
 * @example const { ok, findings } = await audit({ client, deployment: await discoverDeployment(client, anchor) });
 */
export async function audit(options: AuditOptions): Promise<AuditReport> {
  const { client, deployment, graphqlUrl, holder, onProgress } = options;
  await checkDeployment(client, deployment);
  const history = new History(client, deployment, ({ head }) => onProgress?.(`Replayed ${head.receiptCount} receipts`));
  const { ledger } = history;

  const indexer = graphqlUrl === undefined ? undefined : await readIndexer({ ...options, graphqlUrl }, history);
  // Most nodes keep only recent state, so the block is chosen once the long scan is over.
  await history.advance();
  const block = await history.advance();
  const stored = await compareContracts(ledger, { client, deployment, block }, (done, total) =>
    onProgress?.(`Comparing with the contracts: ${Math.floor((100 * done) / total)}%`),
  );
  await history.confirm();

  const findings = [
    ledger.findings,
    stored,
    indexer?.findingsAt(block) ?? [],
    holder ? holderFindings(holder) : [],
  ].flat();
  return {
    ok: findings.length === 0,
    ...deploymentId(deployment),
    block: block.number,
    blockHash: block.hash,
    counts: countsOf(ledger),
    ...(indexer && { indexer: { block: indexer.block } }),
    findings,
  };
}

function countsOf({ head, accounts, blacklist, shares, proposals, published, disowned }: Ledger): AuditCounts {
  return {
    batches: head.batchCount,
    receipts: head.receiptCount,
    holders: accounts.size,
    erased: blacklist.size,
    shares: shares.size,
    proposals: proposals.size,
    votes: [...proposals.values()].reduce((sum, { voters }) => sum + voters.size, 0),
    published,
    disowned: disowned.size,
  };
}
