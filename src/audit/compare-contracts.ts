import type { Abi, Address, Hex } from "viem";
import type { Block } from "../chain/blocks.ts";
import type { ChainClient } from "../chain/client.ts";
import type { Deployment } from "../chain/deployment.ts";
import { onChain } from "../chain/errors.ts";
import { abis } from "../chain/generated/abis.ts";
import { hexOf, idOf } from "../chain/hex.ts";
import { readGovernanceForm, readHead, readKek, readProposal, readShare, readVoteBalance } from "../chain/reads.ts";
import { proposalState } from "../protocol/governance.ts";
import { isExpired } from "../protocol/sharing.ts";
import { forEachConcurrently } from "../system/concurrency.ts";
import { differences, type Finding } from "./findings.ts";
import { balanceOf, type Ledger } from "./ledger.ts";

/** A deployment at the one block that an audit is about. */
export interface Pinned {
  client: ChainClient;
  deployment: Deployment;
  block: Block;
}

type Check = () => Promise<Finding[]>;

const concurrentChecks = 8;
/** Their answers have to stay under the EVM's 24 KB limit on code, which is how they come back. */
const readsPerCall = 100;

/** Reads from the contracts everything that the ledger knows of, and names each difference. */
export async function compareContracts(
  ledger: Ledger,
  pinned: Pinned,
  onProgress?: (done: number, total: number) => void,
): Promise<Finding[]> {
  const checks = [...rootChecks(ledger, pinned), ...blacklistChecks(ledger, pinned), ...stateChecks(ledger, pinned)];
  const results: Finding[][] = [];
  let done = 0;
  await forEachConcurrently(checks.entries(), concurrentChecks, async ([index, check]) => {
    results[index] = await check();
    onProgress?.(++done, checks.length);
  });
  return results.flat();
}

function* stateChecks(ledger: Ledger, pinned: Pinned): Generator<Check> {
  const { client, deployment } = pinned;
  const { number: block, timestamp: blockTime } = pinned.block;
  yield check("the anchor", ledger.head, () => readHead(client, deployment, block));
  yield check("the KEK", ledger.kek, () => readKek(client, deployment, block));
  const form = { ...ledger.settings, supply: ledger.supply };
  yield check("governance", form, () => readGovernanceForm(client, deployment, block));

  for (const [contractId, { granteeIds: _, ...share }] of ledger.shares) {
    const active = !share.revoked && !isExpired(share.expiresAt, blockTime) && !ledger.blacklist.has(share.cellId);
    yield check(`share ${contractId}`, { ...share, active }, () => readShare(client, deployment, contractId, block));
  }
  for (const [holderId, account] of ledger.accounts) {
    yield check(`holder ${holderId}`, { sbtBalance: balanceOf(account) }, async () => ({
      sbtBalance: await readVoteBalance(client, deployment, holderId, block),
    }));
  }
  for (const [propId, { stored }] of ledger.proposals) {
    const proposal = { ...stored, state: proposalState(stored, blockTime) };
    yield check(`proposal ${propId}`, proposal, () => readProposal(client, deployment, propId, block));
  }
}

function check(subject: string, rebuilt: object, read: () => Promise<object | undefined>): Check {
  return async () => {
    const found = await read();
    if (found) return differences("contracts", subject, rebuilt, found);
    return [{ source: "contracts", subject, message: "it is missing" }];
  };
}

function rootChecks({ batches }: Ledger, pinned: Pinned): Check[] {
  const view = { address: pinned.deployment.contracts.anchor, abi: abis.anchor, functionName: "rootOf" } as const;
  return inBulk(pinned, view, [...batches.keys()], (sequence, root) =>
    differences("contracts", `batch ${sequence}`, { root: batches.get(sequence)?.root }, { root }),
  );
}

/** A mapping cannot be listed, so every cell that was ever remembered is asked about, erased or not. */
function blacklistChecks({ cells, blacklist }: Ledger, pinned: Pinned): Check[] {
  const address = pinned.deployment.contracts.blacklist;
  const view = { address, abi: abis.blacklist, functionName: "isBlacklisted" } as const;
  const cellIds = [...new Set([...cells.keys(), ...blacklist.keys()])];
  return inBulk(pinned, view, cellIds.map(hexOf), (key, blacklisted) =>
    differences("contracts", `cell ${idOf(key)}`, { blacklisted: blacklist.has(idOf(key)) }, { blacklisted }),
  );
}

/** Calls a view for many keys in each `eth_call`. The Multicall that does it runs there, and need not be deployed. */
function inBulk<Key extends Hex | number>(
  { client, block }: Pinned,
  view: { address: Address; abi: Abi; functionName: string },
  keys: Key[],
  judge: (key: Key, value: unknown) => Finding[],
): Check[] {
  const options = { deployless: true, allowFailure: false, batchSize: 0, blockNumber: BigInt(block.number) } as const;
  return Array.from({ length: Math.ceil(keys.length / readsPerCall) }, (_, index) => async () => {
    const part = keys.slice(index * readsPerCall, (index + 1) * readsPerCall);
    const contracts = part.map((key) => ({ ...view, args: [key] }));
    const values = await onChain(client.multicall({ ...options, contracts }));
    return part.flatMap((key, place) => judge(key, values[place]));
  });
}
