import assert from "node:assert/strict";
import { after, type TestContext, test } from "node:test";
import { type Hex, keccak256, numberToHex, parseTransaction } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { anchorTreeHead, rotateKek } from "../../src/chain/calls.ts";
import { connect } from "../../src/chain/client.ts";
import { Transactor, type TransactorOptions } from "../../src/chain/transactor.ts";
import { startChain } from "../support/chain.ts";
import { actAsCoti } from "../support/coti.ts";
import { passOn, startRpcProxy } from "../support/rpc-proxy.ts";

const chain = await startChain();
after(() => chain.stop());

const word: Hex = `0x${"01".repeat(32)}`;
/** A call that can succeed only once for each sender and size. */
const head = (treeSize: number) => anchorTreeHead(chain.deployment, { name: word, treeSize, rootHash: word });
const withGas = (treeSize: number) => ({ ...head(treeSize), gas: 200_000n });
const fund = (address: string, wei: bigint) => chain.rpc("anvil_setBalance", [address, numberToHex(wei)]);
const quote = async () => ((await chain.client.getGasPrice()) * 13n) / 10n;

/** A new funded key behind a node that acts as COTI's. `afterSend` runs when the node has seen each broadcast. */
async function rig(t: TestContext, options: TransactorOptions = {}, { automine = false } = {}) {
  const key = generatePrivateKey();
  const account = privateKeyToAccount(key);
  await fund(account.address, 10n ** 20n);
  await chain.rpc("evm_setAutomine", [automine]);
  const sent: { hash: Hex; nonce?: number; gasPrice?: bigint }[] = [];
  const hooks = { afterSend: (_count: number): unknown => undefined };
  const proxy = await startRpcProxy(chain.rpcUrl, async (call, forward) => {
    if (call.method !== "eth_sendRawTransaction") return actAsCoti(call, forward);
    const raw = call.params[0] as Hex;
    sent.push({ hash: keccak256(raw), ...parseTransaction(raw) });
    return forward(call).finally(() => hooks.afterSend(sent.length));
  });
  t.after(() => proxy.stop());
  const transactor = new Transactor(connect(proxy.url, { retryCount: 1 }), key, options);
  /** Sends with the same key, as a crashed predecessor or another replica would. */
  const sendAside = async (nonce: number, gasPrice: bigint) => {
    const transfer = { to: account.address, gas: 21_000n, chainId: chain.deployment.chainId, nonce, gasPrice };
    return chain.rpc<Hex>("eth_sendRawTransaction", [await account.signTransaction(transfer)]);
  };
  const landed = () => chain.client.getTransactionCount({ address: account.address });
  return { transactor, proxy, sent, hooks, sendAside, landed };
}

test("sends take turns, and ask for their receipt at once until a node says that it cannot", async (t) => {
  const { transactor, proxy, landed } = await rig(t, {}, { automine: true });
  proxy.behaviour = passOn;
  await Promise.all([1, 2, 3, 4].map((size) => transactor.send(withGas(size))));
  assert.equal(await landed(), 4);
  assert.equal(proxy.calls.filter(({ method }) => method === "eth_sendRawTransactionSync").length, 4);

  proxy.behaviour = actAsCoti;
  for (const size of [5, 6]) await transactor.send(withGas(size));
  assert.equal(proxy.calls.filter(({ method }) => method === "eth_sendRawTransactionSync").length, 5);
});

test("a node that takes a transaction and withholds the receipt is polled instead", async (t) => {
  const { transactor, proxy, landed } = await rig(t, { bumpAfterMs: 50 }, { automine: true });
  proxy.behaviour = (call, forward) => {
    const answer = forward(call);
    return call.method === "eth_sendRawTransactionSync"
      ? answer.catch(() => {}).then(() => new Promise(() => {}))
      : answer;
  };
  await transactor.send(head(1));
  assert.equal(await landed(), 1);
});

test("the fee rises by enough to replace, stops at the cap, and one transaction lands", async (t) => {
  const maxGasPrice = 2n * (await quote());
  const { transactor, sent, hooks, landed } = await rig(t, { maxGasPrice, bumpAfterMs: 10 });
  hooks.afterSend = (count) => count === 7 && chain.rpc("evm_mine");
  const { transactionHash } = await transactor.send(head(1));

  const prices = sent.map(({ gasPrice }) => gasPrice!);
  for (const step of [1, 2, 3]) assert.ok(prices[step]! * 10n >= prices[step - 1]! * 11n);
  assert.deepEqual(new Set(prices.slice(4)), new Set([maxGasPrice]));
  assert.ok(sent.some(({ hash }) => hash === transactionHash));
  assert.deepEqual([new Set(sent.map(({ nonce }) => nonce)), await landed()], [new Set([0]), 1]);
});

test("a transaction that the pool dropped is sent again, even at the cap", async (t) => {
  const { transactor, sent, hooks } = await rig(t, { maxGasPrice: await quote(), bumpAfterMs: 10 });
  hooks.afterSend = async (count) => {
    if (count === 1) await chain.rpc("anvil_dropTransaction", [sent[0]!.hash]);
    await chain.rpc("evm_mine");
  };
  const { transactionHash } = await transactor.send(head(1));
  assert.deepEqual([sent[0]!.hash, sent[1]!.hash], [transactionHash, transactionHash]);
});

test("a bump that the key cannot afford leaves the first transaction to land", async (t) => {
  const { transactor, sent, hooks } = await rig(t, { bumpAfterMs: 10 });
  await fund(transactor.address, 220_000n * (await quote()));
  hooks.afterSend = (count) => count === 3 && chain.rpc("evm_mine");
  assert.equal((await transactor.send(withGas(1))).transactionHash, sent[0]!.hash);
});

test("a dearer transaction that a predecessor left in the pool is outbid", async (t) => {
  const { transactor, sent, hooks, sendAside, landed } = await rig(t);
  const left = 3n * (await quote());
  await sendAside(0, left);
  hooks.afterSend = () => sent.at(-1)!.gasPrice! > left && chain.rpc("evm_mine");
  await transactor.send(head(1));
  assert.equal(await landed(), 1);
});

test("when another sender has spent the nonce, the outcome is unknown and the next send recovers", async (t) => {
  const { transactor, sendAside, landed } = await rig(t, {}, { automine: true });
  await transactor.send(withGas(1));
  await sendAside(1, await quote());
  await assert.rejects(transactor.send(withGas(2)), { code: "outcome_unknown", message: /another transaction/ });
  await transactor.send(withGas(2));
  assert.equal(await landed(), 3);
});

test("a nonce that a reorg has left ahead of the chain is given up, and the next send recovers", async (t) => {
  const { transactor, sent } = await rig(t, { bumpAfterMs: 10 }, { automine: true });
  const snapshot = await chain.rpc("evm_snapshot");
  await transactor.send(withGas(1));
  await chain.rpc("evm_revert", [snapshot]);
  await assert.rejects(transactor.send(withGas(2)), { code: "outcome_unknown", message: /chain has lost/ });
  await transactor.send(withGas(1));
  assert.equal(sent.at(-1)!.nonce, 0);
});

test("a broadcast whose answer is lost lands once", async (t) => {
  const { transactor, sent, hooks, landed } = await rig(t, {}, { automine: true });
  hooks.afterSend = (count) => assert.notEqual(count, 1, "this cuts the connection");
  assert.equal((await transactor.send(head(1))).transactionHash, sent[0]!.hash);
  assert.deepEqual([sent.length, await landed()], [2, 1]);
});

test("losing the node is chain_unreachable before a broadcast, and outcome_unknown after it", async (t) => {
  const { transactor, proxy, sent, hooks, landed } = await rig(t);
  hooks.afterSend = () => {
    proxy.behaviour = () => assert.fail("this cuts the connection");
  };
  const error = await transactor.send(head(1)).catch((error) => error);
  assert.equal(error.code, "outcome_unknown");
  assert.ok(error.message.includes(`${sent[0]!.hash} may still land`));
  await assert.rejects(transactor.send(head(1)), { code: "chain_unreachable" });
  await chain.rpc("evm_mine");
  assert.equal(await landed(), 1);
});

test("a timeout names a cap that is too low, and a stop ends the wait", async (t) => {
  const capped = await rig(t, { maxGasPrice: 1n, timeoutMs: 20 });
  await assert.rejects(capped.transactor.send(head(1)), { code: "outcome_unknown", message: /highest gas price/ });

  const { transactor, hooks, sent } = await rig(t);
  const stopping = new AbortController();
  hooks.afterSend = () => stopping.abort();
  await assert.rejects(transactor.send(head(1), stopping.signal), {
    code: "outcome_unknown",
    message: /no block yet$/,
  });
  await assert.rejects(transactor.send(head(2), stopping.signal), { message: /before the transaction was sent/ });
  assert.equal(sent.length, 1);
});

test("a revert is explained, and costs nothing when the node estimates", async (t) => {
  const { transactor, landed } = await rig(t, {}, { automine: true });
  const refusal = { code: "rejected_by_chain", message: /only the admin may rotate/ };
  await assert.rejects(transactor.send(rotateKek(chain.deployment)), refusal);
  assert.equal(await landed(), 0);
  await assert.rejects(transactor.send({ ...rotateKek(chain.deployment), gas: 100_000n }), refusal);
  assert.equal(await landed(), 1);
});

test("a key without coins is named", async (t) => {
  const { transactor } = await rig(t);
  await fund(transactor.address, 0n);
  for (const call of [withGas(1), head(1)]) {
    await assert.rejects(transactor.send(call), { message: `${transactor.address} cannot pay for gas; send it funds` });
  }
});
