import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { createTestClient, http, keccak256, publicActions, toHex, walletActions } from "viem";
import { generatePrivateKey, privateKeyToAccount } from "viem/accounts";
import { foundry } from "viem/chains";
import { connect } from "../../src/chain/client.ts";
import { exchange } from "../../src/http/client.ts";
import { startAnvil } from "../../src/local/anvil.ts";
import { startDurableChain } from "../../src/local/chain/index.ts";
import { scratchFolder } from "../support/folders.ts";
import { eventually } from "../support/waiting.ts";
import { account, caller, recorder, signed, storing, word } from "./chain-driver.ts";

const start = (options = {}) =>
  startDurableChain({ data: scratchFolder(), port: 0, funded: [account.address], ...options });

let chain;
let call;
before(async () => {
  chain = await start();
  call = caller(chain.rpcUrl);
});
after(() => chain.stop());

const nextNonce = async () => Number(await call("eth_getTransactionCount", account.address, "latest"));

async function post(body: string, headers = {}) {
  const answer = await exchange(chain.rpcUrl, { body, headers, timeoutMs: 60_000, maxBytes: 1 << 20 });
  return { ...answer, json: JSON.parse(Buffer.from(answer.body).toString()) };
}

test("history is answered as a plain Anvil answers it", async (t) => {
  const ours = await start();
  const plain = await startAnvil({ port: 0, funded: [account.address] });
  t.after(() => Promise.all([ours.stop(), plain.stop()]));
  const [a, b] = [caller(ours.rpcUrl), caller(plain.rpcUrl)];
  await a("anvil_setCode", recorder.address, recorder.code);
  await b("anvil_setCode", recorder.address, recorder.code);
  // Anvil gives block 1 the base fee of block 0, where EIP-1559 takes an eighth off.
  await b("anvil_setNextBlockBaseFeePerGas", toHex(875_000_000));
  await b("evm_mine");
  let hash;
  for (let nonce = 0; nonce < 9; nonce++) {
    const transaction = await storing(nonce, nonce % 3, nonce % 2, { maxPriorityFeePerGas: BigInt(nonce) });
    for (const each of [a, b]) hash = (await each("eth_sendRawTransactionSync", transaction)).transactionHash;
  }

  const all = { fromBlock: "earliest", toBlock: "latest" };
  const questions: [string, ...unknown[]][] = [
    ["eth_chainId"],
    ["eth_blockNumber"],
    ["eth_getBlockByNumber", "0x3", true],
    ["eth_getBlockByNumber", "latest", false],
    ["eth_getBlockByNumber", "0xfff", false],
    ["eth_getBlockByHash", hash, false],
    ["eth_getBlockReceipts", "0x4"],
    ["eth_getBlockTransactionCountByNumber", "0x4"],
    ["eth_getTransactionByBlockNumberAndIndex", "0x4", "0x0"],
    ["eth_getTransactionByHash", hash],
    ["eth_getRawTransactionByHash", hash],
    ["eth_getTransactionReceipt", hash],
    ["eth_getTransactionReceipt", word(1)],
    ["eth_getLogs", {}],
    ["eth_getLogs", all],
    ["eth_getLogs", { fromBlock: "0x4", toBlock: "0x6", address: [account.address, recorder.address] }],
    ["eth_getLogs", { ...all, address: account.address }],
    ["eth_getLogs", { ...all, topics: [word(1)] }],
    ["eth_getLogs", { ...all, topics: [null, word(1)] }],
    ["eth_getLogs", { ...all, topics: [[word(0), word(2)], word(0)] }],
    ["eth_getLogs", { ...all, topics: [[], null, word(0)] }],
    ["eth_feeHistory", "0x4", "latest", [10, 90]],
  ];
  // These follow from the time or the state root, or belong to later forks.
  const differs = /^(hash|(block|parent|mix)Hash|stateRoot|(block)?timestamp|.*blob.*)$/i;
  const comparable = (answer) =>
    JSON.parse(JSON.stringify(answer, (key, value) => (differs.test(key) ? undefined : value)));
  for (const question of questions) {
    assert.deepEqual(comparable(await a(...question)), comparable(await b(...question)), JSON.stringify(question));
  }

  const block = await a("eth_getBlockByNumber", "0x4", true);
  assert.deepEqual(await a("eth_getBlockByHash", block.hash, true), block);
  assert.deepEqual(
    await a("eth_getLogs", { blockHash: block.hash }),
    (await a("eth_getBlockReceipts", block.hash))[0].logs,
  );
});

test("viem funds an account, deploys, and reads in batches", async () => {
  const user = privateKeyToAccount(generatePrivateKey());
  const transport = http(chain.rpcUrl, { batch: true });
  const client = createTestClient({ mode: "anvil", chain: foundry, transport, account: user })
    .extend(publicActions)
    .extend(walletActions);
  await client.setBalance({ address: user.address, value: 10n ** 18n });
  // Its code reverts with the word 7.
  const hash = await client.sendTransaction({ data: "0x69600760005260206000fd600052600a6016f3" });
  const { contractAddress, blockNumber } = await client.waitForTransactionReceipt({ hash });
  const [code, nonce, logs] = await Promise.all([
    client.getCode({ address: contractAddress! }),
    client.getTransactionCount({ address: user.address }),
    client.getLogs({ fromBlock: blockNumber }),
  ]);
  assert.deepEqual([code, nonce, logs], ["0x600760005260206000fd", 1, []]);
  await assert.rejects(call("eth_call", { to: contractAddress }, "latest"), { code: 3, data: word(7) });
});

test("a transaction that comes early waits for its turn", async () => {
  const nonce = await nextNonce();
  const early = await signed(nonce + 1);
  await assert.rejects(call("eth_sendRawTransactionSync", early, 1), { code: 4, data: keccak256(early) });
  assert.equal((await call("eth_getTransactionByHash", keccak256(early))).blockNumber, null);
  await call("eth_sendRawTransaction", await signed(nonce));
  assert.equal((await call("eth_getTransactionReceipt", keccak256(early))).transactionIndex, "0x1");
});

test("a refused call changes nothing", async () => {
  await call("eth_sendRawTransaction", await signed(await nextNonce()));
  const head = await call("eth_blockNumber");
  const refused: [RegExp, string, ...unknown[]][] = [
    [/nonce too low/, "eth_sendRawTransactionSync", await signed(0, { value: 1n })],
    [/chain id/i, "eth_sendRawTransaction", await signed(await nextNonce(), { chainId: 1 })],
    [/decode/i, "eth_sendRawTransaction", "0x1234"],
    [/./, "anvil_setBalance", "nobody", "0x1"],
    [/never takes a block back/, "evm_snapshot"],
    [/never takes a block back/, "anvil_reorg", 1, []],
    [/no account is unlocked/, "anvil_impersonateAccount", account.address],
    [/no account is unlocked/, "eth_sendTransaction", { from: account.address }],
    [/does not exist/, "anvil_loadState", "0x"],
    [/does not exist/, "constructor"],
    [/up to 10000 blocks/, "anvil_mine", toHex(10_001)],
    [/whole number/, "evm_increaseTime", -5],
    [/seconds, not milliseconds/, "evm_setNextBlockTimestamp", Date.now()],
    [/before the last block's/, "evm_mine", 1_000],
    [/64 hex digits/, "eth_getTransactionReceipt", "0x12"],
    [/whole number/, "eth_getLogs", { fromBlock: "soon" }],
    [/unknown block/, "eth_getLogs", { blockHash: word(1) }],
  ];
  for (const [message, ...question] of refused) await assert.rejects(call(...question), { message }, question[0]);
  assert.equal(await call("eth_blockNumber"), head);
});

test("the client within the process answers and refuses as the port does", async () => {
  await call("anvil_setCode", recorder.address, recorder.code);
  await call("eth_sendRawTransactionSync", await storing(await nextNonce(), 1, 1));
  const overHttp = connect(chain.rpcUrl, { retryCount: 0 });
  const outcome = (client, request) => client.request(request).catch(({ code, details }) => ({ code, details }));
  const logs = { method: "eth_getLogs", params: [{ fromBlock: "0x0" }] };
  assert.ok((await outcome(chain.client, logs)).length > 0);
  for (const request of [
    logs,
    { method: "eth_getBlockByNumber", params: ["latest", false] },
    { method: "eth_getBlockByNumber", params: ["0xffff", false] },
    { method: "eth_sendRawTransaction", params: ["0x00"] },
    { method: "evm_snapshot" },
  ]) {
    assert.deepEqual(await outcome(chain.client, request), await outcome(overHttp, request));
  }
});

test("a batch is answered in order, each call by itself", async () => {
  const calls = [
    { id: "a", method: "eth_blockNumber" },
    { id: 2, method: "evm_mine", params: [] },
    null,
    { id: 4, method: "eth_getLogs", params: [{}] },
    { id: 5, method: "eth_blockNumber", params: {} },
    { id: 6, method: "eth_blockNumber", params: [] },
  ];
  const { json } = await post(JSON.stringify(calls));
  assert.deepEqual(
    json.map(({ id, result, error }) => [id, result ?? error.code]),
    [
      ["a", json[0].result],
      [2, "0x0"],
      [null, -32_600],
      [4, []],
      [5, -32_602],
      [6, toHex(Number(json[0].result) + 1)],
    ],
  );
});

test("bodies that are not JSON-RPC are refused", async () => {
  assert.equal((await post("{")).json.error.code, -32_700);
  assert.equal((await post("[]")).json.error.code, -32_600);
  assert.equal((await post("", { "content-length": `${5 << 20}` })).status, 413);
});

test("web pages are refused, even under a name that leads to loopback", async () => {
  const head = await call("eth_blockNumber");
  const mine = JSON.stringify({ id: 1, method: "evm_mine" });
  for (const headers of [{ origin: "https://example.com" }, { origin: "null" }, { host: "example.com:8742" }]) {
    const answer = await post(mine, headers);
    assert.deepEqual([answer.status, answer.headers["access-control-allow-origin"]], [403, undefined]);
  }
  assert.equal(await call("eth_blockNumber"), head);
  assert.equal((await post(mine, { host: "localhost:8742" })).status, 200);
});

test("with a block time, blocks come by themselves and transactions share them", async (t) => {
  const slow = await start({ blockTime: 0.2 });
  t.after(() => slow.stop());
  const ask = caller(slow.rpcUrl);
  // The first nonce comes last, so that neither can be mined without the other.
  const second = await ask("eth_sendRawTransaction", await signed(1));
  const { blockNumber } = await ask("eth_sendRawTransactionSync", await signed(0));
  assert.equal((await ask("eth_getTransactionReceipt", second)).blockNumber, blockNumber);
  await eventually(async () => assert.ok(Number(await ask("eth_blockNumber")) > Number(blockNumber) + 1));
});
