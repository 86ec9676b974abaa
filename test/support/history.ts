import { executeProposal } from "../../src/chain/calls.ts";
import { revertOf } from "../../src/chain/errors.ts";
import { readGovernanceForm, readProposal } from "../../src/chain/reads.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import { sha256, toHex, utf8 } from "../../src/protocol/bytes.ts";
import type { CellId, ContractId, HolderId, PropId } from "../../src/protocol/ids.ts";
import { shareModes, voteChoices } from "../../src/protocol/operations.ts";
import type { Identity } from "../../src/protocol/secret/identity.ts";
import { secondsPerDay } from "../../src/protocol/time.ts";
import type { TestChain } from "./chain.ts";
import { holderNamed, relayerFor, type SignedItem } from "./relayer.ts";

export interface HistoryOptions {
  seed: number;
  operations: number;
  holders?: number;
}

/** A stream of choices that the seed decides. */
export function diceFor(seed: number) {
  let draws = 0;
  const bytes = () => Buffer.from(sha256(utf8(`${seed}/${draws++}`)));
  const below = (bound: number) => bytes().readUInt32BE() % bound;
  const pick = <T>(list: readonly T[]) => list[below(list.length || 1)];
  const take = <T>(list: T[]) => list.splice(below(list.length || 1), 1)[0];
  return { bytes, below, pick, take };
}

/**
 * Anchors a valid history of every operation, really signed, in batches of 1 to 40. Days pass between batches, so
 * shares expire, votes accrue, and proposals close; most of those that pass are executed. Use it on a fresh chain.
 */
export async function anchorHistory(chain: TestChain, { seed, operations, holders: holderCount = 12 }: HistoryOptions) {
  const { client, deployment } = chain;
  const { bytes, below, pick, take } = diceFor(seed);
  const relayer = relayerFor(chain);
  const stranger = new Transactor(client, chain.strangerKey);
  const holders = Array.from({ length: holderCount }, (_, index) => holderNamed(`history ${seed}/${index}`));

  const items: SignedItem[] = [];
  const eligible: Identity[] = [];
  const cells: { holder: Identity; cellId: CellId }[] = [];
  const shares: { holder: Identity; contractId: ContractId }[] = [];
  let open: { propId: PropId; closesAt: number; voters: Identity[] }[] = [];
  let fresh: typeof cells = [];
  let timestamp = 0;
  let votingWindow = 0;

  const options = () => ({ timestamp, nonce: bytes().subarray(0, 16) });

  function remember() {
    const holder = pick(holders) as Identity;
    const cellId = toHex(bytes()) as CellId;
    fresh.push({ holder, cellId });
    if (!eligible.includes(holder)) eligible.push(holder);
    return relayer.remember(holder, { ...options(), cellId });
  }

  function forget() {
    const cell = take(cells);
    return cell && relayer.forget(cell.holder, cell.cellId, options());
  }

  function share() {
    const cell = pick(cells);
    const mode = pick(shareModes);
    const others = holders.filter((holder) => holder !== cell?.holder).map((holder) => holder.holderId);
    if (!cell || others.length === 0) return undefined;
    const count = mode === "SYNDICATE" ? 1 + below(Math.min(others.length, 5)) : 1;
    const granteeIds = Array.from({ length: count }, () => take(others) as HolderId);
    const expires = mode === "TEMPORARY" || (mode === "SYNDICATE" && below(2) === 0);
    const expiresAt = expires ? timestamp + 1 + below(secondsPerDay) : 0;
    const item = relayer.share(cell.holder, cell.cellId, granteeIds, { ...options(), mode, expiresAt });
    shares.push({ holder: cell.holder, contractId: item.id });
    return item;
  }

  function revoke() {
    const contract = take(shares);
    return contract && relayer.revoke(contract.holder, contract.contractId, options());
  }

  function propose() {
    const holder = pick(eligible);
    const [scope, payload] = pick<[string, object]>([
      ["signal", { note: `<b>note</b> № ${below(100)}` }],
      ["voting-window", { seconds: (2 + below(10)) * secondsPerDay }],
      ["sbt-issuance", { perDay: 1 + below(3), cap: 5 + below(20) }],
      ["kek-rotation-cadence", { seconds: (30 + below(300)) * secondsPerDay }],
    ]) as [string, object];
    const item = holder && relayer.propose(holder, scope, payload, options());
    if (item) open.push({ propId: item.id, closesAt: timestamp + votingWindow, voters: [] });
    return item;
  }

  function vote() {
    const proposal = pick(open.filter(({ closesAt }) => closesAt > timestamp + 3600));
    const holder = pick(eligible.filter((voter) => !proposal?.voters.includes(voter)));
    if (!proposal || !holder) return undefined;
    proposal.voters.push(holder);
    return relayer.vote(holder, proposal.propId, pick(["FOR", ...voteChoices]) ?? "FOR", options());
  }

  const read = () => relayer.read(pick(holders) as Identity, below(2) === 0 ? "RECALL" : "STATUS", options());
  const odds = [
    [remember, 20],
    [forget, 6],
    [share, 8],
    [revoke, 4],
    [propose, 1],
    [vote, 8],
    [read, 3],
  ] as const;
  const moves = odds.flatMap(([move, weight]) => Array.from({ length: weight }, () => move));

  async function settleProposals() {
    const closed = open.filter(({ closesAt }) => closesAt < timestamp);
    open = open.filter((proposal) => !closed.includes(proposal));
    for (const { propId } of closed) {
      const passed = (await readProposal(client, deployment, propId))?.state === "PASSED";
      if (below(4) === 0 || !passed) continue;
      // A shorter window lets a newer proposal overtake an older one, which then stays PASSED.
      await stranger.send(executeProposal(deployment, propId)).catch((error) => {
        if (revertOf(error)?.errorName !== "ProposalSuperseded") throw error;
      });
    }
  }

  // Each batch starts an hour into a day, so that neither the time of the run nor its speed changes the history.
  timestamp = (Math.floor((await chain.now()) / secondsPerDay) + 1) * secondsPerDay + 3600;
  while (items.length < operations) {
    timestamp += below(3) * secondsPerDay + 600;
    await chain.advance(Math.max(0, timestamp - (await chain.now())));
    await settleProposals();
    ({ votingWindow } = await readGovernanceForm(client, deployment));

    const size = Math.min(1 + below(40), operations - items.length);
    const batch = Array.from({ length: size }, () => pick(moves)?.() ?? remember());
    await relayer.anchor(...batch);
    items.push(...batch);
    cells.push(...fresh);
    fresh = [];
  }
  return { holders, items, relayer };
}
