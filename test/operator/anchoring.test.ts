import assert from "node:assert/strict";
import { it } from "node:test";
import { numberToHex, parseGwei } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { addRelayer, removeRelayer, rotateKek } from "../../src/chain/calls.ts";
import { findEvents } from "../../src/chain/events.ts";
import { chainLimits } from "../../src/chain/networks.ts";
import { isBlacklisted } from "../../src/chain/reads.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import { ChainView } from "../../src/operator/anchoring/chain-view.ts";
import { startChain } from "../support/chain.ts";
import { contents, refuses, testOperator } from "../support/operator.ts";
import { startRelay } from "../support/proxy.ts";
import { rawHolder } from "../support/raw-holder.ts";
import { forgedItem, randomId, relayerFor } from "../support/relayer.ts";
import { eventually } from "../support/waiting.ts";

/** A chain and an operator for one test, with a relay between them that can be cut. */
async function setUp(t, settings = {}) {
  const chain = await startChain();
  const relay = await startRelay(chain.rpcUrl);
  const operator = await testOperator(chain, { rpcUrls: [relay.url], ...settings });
  t.after(async () => {
    await operator.stop();
    await relay.stop();
    await chain.stop();
  });
  const relayer = privateKeyToAccount(chain.relayerKey);
  return {
    chain,
    relay,
    operator,
    relayer,
    alice: await operator.enrolled(),
    receiptIds: async () =>
      (await findEvents(chain.client, chain.deployment, { types: ["ReceiptAnchored"] })).map(
        (event) => event.receiptId,
      ),
    /** The relayer's transaction in the node's pool, once there is one. */
    pooled: () =>
      eventually(async () => {
        const [transaction] = Object.values(Object.values((await chain.rpc("txpool_content")).pending)[0]);
        return transaction;
      }),
    pending: (count) => eventually(async () => assert.equal(await operator.metric("pending_receipts"), count)),
  };
}

/** From here on blocks come only when the test mines them. */
async function stopMining({ chain, alice }) {
  await chain.rpc("evm_setAutomine", [false]);
  return alice;
}

it("anchors again what a reorg took away, once each and in a working order", async (t) => {
  const { chain, operator, alice, receiptIds } = await setUp(t);
  const bob = await operator.enrolled();
  const kept = await alice.remember("before the fork");
  const fork = await chain.rpc("evm_snapshot");
  const lost = await alice.remember("after the fork");
  const shared = await alice.share({ cellId: lost.cellId, grantees: bob.holderId, mode: "PERMANENT" });
  const erased = await alice.forget(kept.cellId);
  const proposed = await alice.propose("signal", {});
  const voted = await alice.vote(proposed.propId, "FOR");

  await chain.rpc("evm_revert", [fork]);
  assert.deepEqual(await contents(alice), ["after the fork"]);
  const all = [kept, lost, shared, erased, proposed].map(({ receiptId }) => receiptId).concat(voted.voteReceipt);
  await eventually(async () => assert.deepEqual(await receiptIds(), all));
  assert.equal(await isBlacklisted(chain.client, chain.deployment, kept.cellId), true);
  await eventually(async () => assert.deepEqual(await contents(bob), ["after the fork"]));
  assert.partialDeepStrictEqual(await alice.integrity(), { R: 6, M: 0 });
  assert.equal(await operator.metric("reorgs_total"), 1);
});

it("sends a dropped transaction again, at a higher price that stays under the cap", async (t) => {
  const maxGasPrice = parseGwei("4");
  const parts = await setUp(t, { bumpAfterMs: 50, maxGasPrice });
  const { chain, pooled, receiptIds } = parts;
  const remembering = (await stopMining(parts)).remember("patient");
  const first = await pooled();
  await chain.rpc("anvil_dropAllTransactions");
  await eventually(async () => assert.equal(BigInt((await pooled()).gasPrice), maxGasPrice));
  await chain.rpc("evm_mine");
  const { receiptId, txHash } = await remembering;
  const mined = await chain.client.getTransaction({ hash: txHash });
  assert.deepEqual([mined.nonce, mined.gasPrice], [Number(first.nonce), maxGasPrice]);
  assert.deepEqual(await receiptIds(), [receiptId]);
});

it("recovers its nonce when its key has been used elsewhere", async (t) => {
  const { chain, alice, relayer, receiptIds } = await setUp(t);
  const first = await alice.remember("one");
  await new Transactor(chain.client, chain.relayerKey).send({ to: relayer.address, data: "0x" });
  const second = await alice.remember("two");
  assert.deepEqual(await receiptIds(), [first.receiptId, second.receiptId]);
});

it("acknowledges a receipt only when it has its confirmations", async (t) => {
  const { chain, operator, alice, receiptIds } = await setUp(t, { confirmations: 3, anchorWaitMs: 300 });
  await refuses(alice.remember("deep"), "operator_chain_unavailable", /accepted.*no duplicate/);
  await eventually(async () => assert.equal((await receiptIds()).length, 1));
  await chain.rpc("evm_mine");
  await operator.restart();
  await refuses(alice.remember("deep"), "operator_chain_unavailable");
  await chain.rpc("evm_mine");
  const { receiptId } = await eventually(() => alice.remember("deep"));
  assert.deepEqual([await receiptIds(), await contents(alice)], [[receiptId], ["deep"]]);
});

it("answers an early remember before its anchor, and makes its forget wait", async (t) => {
  const parts = await setUp(t, { bumpAfterMs: 100 });
  const { chain, operator, pending, receiptIds } = parts;
  await stopMining(parts);
  const hasty = await operator.holder({ acknowledge: "accepted" });
  await hasty.remember("first in the pool");
  const stored = await hasty.remember("in a hurry");
  assert.deepEqual([stored.anchored, stored.txHash, await receiptIds()], [false, undefined, []]);
  assert.deepEqual(await contents(hasty), ["in a hurry", "first in the pool"]);

  const forgetting = hasty.forget(stored.cellId);
  await pending(3);
  await chain.rpc("evm_setAutomine", [true]);
  await chain.rpc("evm_mine");
  const { receiptId } = await forgetting;
  assert.deepEqual((await receiptIds()).slice(1), [stored.receiptId, receiptId]);
});

it("rejects the one request that the contracts refuse, and anchors the rest of its batch", async (t) => {
  const { chain, operator, alice, relayer, pending } = await setUp(t);
  const admin = new Transactor(chain.client, chain.adminKey);
  await alice.remember("eligible");
  const { propId } = await alice.propose("signal", {});

  // Without its role the operator can anchor nothing, and must not blame any request for that.
  await admin.send(removeRelayer(chain.deployment, relayer.address));
  const early = [alice.remember("a"), alice.remember("b")];
  await pending(2);
  const vote = refuses(alice.vote(propId, "FOR"), "proposal_closed");
  await pending(3);
  const late = [alice.remember("c"), alice.propose("signal", { n: 2 })];
  await pending(5);
  await chain.advance(15 * 86_400);
  await admin.send(addRelayer(chain.deployment, relayer.address));

  await vote;
  const transactions = async (calls) => new Set((await Promise.all(calls)).map(({ txHash }) => txHash)).size;
  assert.deepEqual(await Promise.all([early, late, [...early, ...late]].map(transactions)), [1, 1, 2]);
  assert.equal(await operator.metric("pending_receipts"), 0);
});

it("cuts batches to fit a transaction on COTI", async (t) => {
  const { chain, operator, relayer, pending } = await setUp(t, { publishEnvelopes: true });
  const hasty = await operator.holder({ acknowledge: "accepted" });
  await chain.rpc("anvil_setBalance", [relayer.address, "0x0"]);
  await Promise.all(Array.from({ length: 30 }, (_, index) => hasty.remember(`published ${index}`)));
  await operator.restart();
  await eventually(async () => assert.equal((await (await fetch(`${operator.url}/ready`)).json()).lowBalance, true));
  await chain.rpc("anvil_setBalance", [relayer.address, `0x1${"0".repeat(20)}`]);
  await pending(0);

  const events = await findEvents(chain.client, chain.deployment, { types: ["BatchAnchored", "EnvelopePublished"] });
  const batches = events.filter(({ type }) => type === "BatchAnchored");
  assert.deepEqual([batches.length, events.length], [2, 32]);
  const { input } = await chain.client.getTransaction({ hash: batches[0].txHash });
  assert.ok(input.length / 2 < chainLimits.transactionBytes && input.length / 2 > 0.9 * chainLimits.transactionBytes);
});

it("goes on through a second node when the first is cut", async (t) => {
  const { chain, relay, operator, alice } = await setUp(t);
  await operator.restart({ rpcUrls: [relay.url, chain.rpcUrl] });
  relay.cut();
  assert.equal((await alice.remember("by the other road")).anchored, true);
});

it("without its chain still recalls and destroys keys, refuses new cells, and catches up afterwards", async (t) => {
  const { chain, relay, operator, alice } = await setUp(t);
  const { cellId } = await alice.remember("to go");
  await alice.remember("to stay");
  relay.cut();
  await refuses(alice.forget(cellId), "operator_chain_unavailable", /accepted/);
  assert.equal((await fetch(`${operator.url}/ready`)).status, 503);
  await refuses(alice.remember("too late"), "operator_chain_unavailable", /changed nothing/);
  assert.deepEqual(await contents(alice), ["to stay"]);
  assert.equal(await isBlacklisted(chain.client, chain.deployment, cellId), false);

  relay.mend();
  assert.equal((await eventually(() => alice.forget(cellId))).tombstone.cellId, cellId);
  assert.equal(await isBlacklisted(chain.client, chain.deployment, cellId), true);
  assert.ok((await alice.status()).prs < 1);
});

it("obeys a FORGET that another relayer anchored, from the very next recall", async (t) => {
  const { chain, operator } = await setUp(t);
  const holder = await operator.holder();
  await holder.remember("erased elsewhere");
  assert.deepEqual(await contents(holder), ["erased elsewhere"]);
  const [remember] = await findEvents(chain.client, chain.deployment, { types: ["ReceiptAnchored"] });
  const record = { ...remember, operation: "FORGET", receiptId: "ab".repeat(32) };
  await relayerFor(chain).anchor({ record, cellProof: { sequence: 1, remember, proof: [] } });
  assert.deepEqual(await contents(holder), []);
  assert.equal((await holder.remember("and on we go")).anchored, true);
});

it("never rejects a forget on the word of a node that is a block behind", async (t) => {
  const { chain, operator, alice } = await setUp(t);
  const { cellId } = await alice.remember("to go");
  let lagging = 2;
  const request = async ({ method, params }, options) => {
    const behind = /eth_(call|estimateGas)/.test(method) && params[0].from && lagging-- > 0;
    const at = behind && numberToHex((await chain.client.getBlockNumber()) - 1n);
    return chain.client.request({ method, params: at ? [params[0], at] : params }, options);
  };
  await operator.restart({ client: { ...chain.client, request } });
  await alice.forget(cellId);
  assert.deepEqual([lagging < 0, await isBlacklisted(chain.client, chain.deployment, cellId)], [true, true]);
});

it("does not anchor a receipt again when a reorg takes away only a replay of it", async (t) => {
  const { chain, operator, alice, receiptIds } = await setUp(t);
  const first = await alice.remember("once");
  const fork = await chain.rpc("evm_snapshot");
  const [record] = await findEvents(chain.client, chain.deployment, { types: ["ReceiptAnchored"] });
  await relayerFor(chain).anchor({ record });
  assert.partialDeepStrictEqual(await alice.status(), { bfsi_R: 2, bfsi_M: 1 });
  await chain.rpc("evm_revert", [fork]);
  await eventually(async () => assert.equal(await operator.metric("reorgs_total"), 1));
  const second = await alice.remember("twice");
  assert.deepEqual(await receiptIds(), [first.receiptId, second.receiptId]);
});

it("cuts batches by their gas", async (t) => {
  const { chain, operator, relayer, pending } = await setUp(t, { batchGas: 1_000_000 });
  await chain.rpc("anvil_setBalance", [relayer.address, "0x0"]);
  for (let count = 0; count < 12; count++) {
    const newcomer = rawHolder(operator.url, chain.deployment);
    assert.equal((await newcomer.send({ ...newcomer.remember("a first memory"), early: true })).code, "ok");
  }
  await chain.rpc("anvil_setBalance", [relayer.address, `0x1${"0".repeat(20)}`]);
  await pending(0);
  const batches = await findEvents(chain.client, chain.deployment, { types: ["BatchAnchored"] });
  for (const { txHash: hash } of batches) assert.ok((await chain.client.getTransaction({ hash })).gas <= 1_000_000n);
  assert.ok(batches.length > 1 && batches.some(({ count }) => count > 5));
});

it("asks the contracts nothing after its own batch, and still sees what else a block changes", async (t) => {
  const chain = await startChain();
  t.after(chain.stop);
  const clock = t.mock.method(performance, "now", () => 0);
  const readContract = t.mock.fn(chain.client.readContract);
  const view = await ChainView.open({ ...chain.client, readContract }, chain.deployment);
  readContract.mock.resetCalls();
  const { head, txHash } = await relayerFor(chain).anchor(forgedItem(randomId()));
  view.noteOwnBatch(txHash, head);
  assert.deepEqual([(await view.refresh()).head, readContract.mock.callCount()], [head, 0]);

  const rotate = () => new Transactor(chain.client, chain.adminKey).send(rotateKek(chain.deployment));
  await rotate();
  assert.equal((await view.refresh()).kek.current, 2);
  await rotate();
  await chain.rpc("evm_mine");
  assert.equal((await view.refresh()).kek.current, 3);

  readContract.mock.resetCalls();
  clock.mock.mockImplementation(() => 5_000);
  await view.refresh();
  assert.equal(readContract.mock.callCount(), 2, "an answer is not trusted for ever");
});

it("starts although the node's logs are behind its state for a moment", async (t) => {
  const { chain, operator, alice } = await setUp(t);
  await operator.pause();
  await relayerFor(chain).anchor(forgedItem(alice.holderId));
  let behind = 2;
  const request = async (call, options) =>
    call.method === "eth_getLogs" && behind-- > 0 ? [] : chain.client.request(call, options);
  await operator.restart({ client: { ...chain.client, request } });
  assert.deepEqual([behind, (await alice.status()).bfsi_R], [-1, 1]);
});
