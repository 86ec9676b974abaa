import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, statSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import fc from "fast-check";
import { sql } from "kysely";
import { toHex } from "viem";
import { packRecord, unpackRecord } from "../../src/local/chain/block-record.ts";
import { startDurableChain } from "../../src/local/chain/index.ts";
import { nowSeconds } from "../../src/protocol/time.ts";
import { openSqlite } from "../../src/sql/sqlite.ts";
import { packagePath } from "../../src/system/files.ts";
import { scratchFolder } from "../support/folders.ts";
import { killFamily } from "../support/processes.ts";
import { eventually } from "../support/waiting.ts";
import { account, caller, recorder, signed, storing, word } from "./chain-driver.ts";

async function open(t, data: string, options = {}) {
  const chain = await startDurableChain({ data, port: 0, funded: [account.address], ...options });
  t.after(() => chain.stop());
  return { chain, call: caller(chain.rpcUrl) };
}

async function spawnChain(t, data: string) {
  const child = spawn(process.execPath, [packagePath("test/local/chain-process.ts"), data], { stdio: [0, "pipe", 2] });
  t.after(() => child.kill("SIGKILL"));
  const [url] = await Promise.race([once(createInterface(child.stdout!), "line"), once(child, "exit")]);
  return { call: caller(url), kill: () => killFamily(child.pid!) };
}

/** A chain that was killed with three blocks and no checkpoint. */
async function killedChain(t) {
  const data = scratchFolder();
  const { call, kill } = await spawnChain(t, data);
  await call("anvil_setCode", recorder.address, recorder.code);
  for (const nonce of [0, 1]) await call("eth_sendRawTransactionSync", await storing(nonce, 1, nonce + 10));
  await kill();
  return data;
}

const headTime = async (call) => Number((await call("eth_getBlockByNumber", "latest", false)).timestamp);

test("whatever a caller has seen is there after kill -9, at any moment", async (t) => {
  const data = scratchFolder();
  const receipts = [];
  let seenNonce = 0;
  for (const [round, writes] of fc.sample(fc.integer({ min: 5, max: 110 }), { seed: 4, numRuns: 4 }).entries()) {
    const { call, kill } = await spawnChain(t, data);
    if (round === 0) await call("anvil_setCode", recorder.address, recorder.code);
    const nonceNow = async () => Number(await call("eth_getTransactionCount", account.address, "latest"));
    let nonce = await nonceNow();
    assert.ok(nonce >= seenNonce);

    const goal = receipts.length + writes;
    const write = async () => {
      for (; ; nonce++) receipts.push(await call("eth_sendRawTransactionSync", await storing(nonce, nonce % 7, nonce)));
    };
    const watch = async () => {
      for (;;) seenNonce = await nonceNow();
    };
    const traffic = Promise.allSettled([write(), watch()]);
    await eventually(() => assert.ok(receipts.length >= goal));
    await kill();
    await traffic;
  }

  const { call } = await open(t, data);
  for (const receipt of receipts) {
    assert.deepEqual(await call("eth_getTransactionReceipt", receipt.transactionHash), receipt);
  }
  const count = Number(await call("eth_getTransactionCount", account.address, "latest"));
  assert.ok(count >= seenNonce);
  assert.deepEqual(
    (await call("eth_getLogs", { fromBlock: "0x0" })).map(({ topics }) => Number(topics[1])),
    Array.from({ length: count }, (_, nonce) => nonce),
  );
  for (let nonce = count - 7; nonce < count; nonce++) {
    assert.equal(await call("eth_getStorageAt", recorder.address, toHex(nonce % 7), "latest"), word(nonce));
  }
});

test("Anvil is replaced as the chain grows, and state, pool and recent history carry over", async (t) => {
  const { chain, call } = await open(t, scratchFolder(), { checkpointEvery: 10 });
  await call("anvil_setCode", recorder.address, recorder.code);
  await call("eth_sendRawTransaction", await storing(0, 1, 11));
  await call("eth_sendRawTransaction", await storing(1, 2, 22));
  const waiting = await call("eth_sendRawTransaction", await storing(4, 3, 33));
  const replaced = async () => {
    const { pid } = chain;
    while (chain.pid === pid) await call("evm_mine");
    await eventually(() => assert.throws(() => process.kill(pid, 0), { code: "ESRCH" }));
  };
  await replaced();
  await call("eth_sendRawTransaction", await storing(2, 2, 0));
  await replaced();
  await replaced();

  const slot = (number: number, block = "latest") => call("eth_getStorageAt", recorder.address, toHex(number), block);
  assert.deepEqual([await slot(1), await slot(2), await slot(3)], [word(11), word(0), word(0)]);
  assert.equal(await slot(1, toHex(Number(await call("eth_blockNumber")) - 128)), word(11));
  await assert.rejects(slot(2, "0x3"), /no longer kept/);
  await call("eth_sendRawTransaction", await signed(3));
  assert.equal((await call("eth_getTransactionReceipt", waiting)).status, "0x1");
});

test("a contract that destroyed itself stays empty", async (t) => {
  const data = scratchFolder();
  const first = await open(t, data);
  await first.call("anvil_setCode", recorder.address, "0x33ff");
  await first.call("anvil_setStorageAt", recorder.address, word(1), word(5));
  await first.chain.stop();
  const second = await open(t, data);
  await second.call("eth_sendRawTransactionSync", await signed(0));
  await second.chain.stop();
  const { call } = await open(t, data);
  assert.equal(await call("eth_getCode", recorder.address, "latest"), "0x");
  assert.equal(await call("eth_getStorageAt", recorder.address, word(1), "latest"), word(0));
});

test("blocks carry the wall clock, however many come in a second and however long the chain rests", async (t) => {
  const { call } = await open(t, scratchFolder());
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 5_000 });
  await call("anvil_mine", "0x20");
  assert.equal(await headTime(call), nowSeconds());
  t.mock.timers.tick(86_400_000);
  await call("evm_mine");
  const latest = nowSeconds();
  assert.equal(await headTime(call), latest);
  t.mock.timers.setTime(Date.now() - 3_600_000);
  await call("evm_mine");
  assert.equal(await headTime(call), latest, "a clock that is set back does not take the chain with it");
});

test("moved time survives kill -9, even before a block has used it", async (t) => {
  const data = scratchFolder();
  const first = await spawnChain(t, data);
  assert.equal(await first.call("evm_increaseTime", "0x15180"), 86_400);
  await first.kill();

  const second = await spawnChain(t, data);
  const before = nowSeconds();
  // This code returns the block's timestamp.
  assert.ok(Number(await second.call("eth_call", { data: "0x4260005260206000f3" }, "pending")) >= before + 86_000);
  await second.call("anvil_mine", "0x2", "0x3c");
  const moved = (await headTime(second.call)) - 86_400 - 120;
  assert.ok(moved >= before && moved <= nowSeconds());
  await second.call("evm_setNextBlockTimestamp", 2 ** 32 + 5);
  await second.kill();

  const { call } = await open(t, data);
  await call("evm_mine");
  assert.equal(await headTime(call), 2 ** 32 + 5);
  await call("evm_mine", { timestamp: 2 ** 33 });
  await call("evm_mine");
  assert.ok((await headTime(call)) >= 2 ** 33);
});

test("a torn last write is dropped whole", async (t) => {
  const data = await killedChain(t);
  const log = join(data, "chain.sqlite-wal");
  truncateSync(log, statSync(log).size - 100);
  const { call } = await open(t, data);
  assert.equal(await call("eth_blockNumber"), "0x2");
  assert.equal(await call("eth_getStorageAt", recorder.address, "0x1", "latest"), word(10));
});

test("other damage stops the start with a clear error", async (t) => {
  const original = await killedChain(t);
  const replace = (record: Uint8Array) => sql`update blocks set record = ${record} where number = 2`;
  const otherTime = (packed) => {
    const record = unpackRecord(2, packed);
    return packRecord({ ...record, block: { ...record.block, timestamp: toHex(Number(record.block.timestamp) + 1) } });
  };
  const damages = [
    [/block 2 is missing/, () => sql`delete from blocks where number = 2`],
    [/block 2 cannot be read/, (packed) => replace(packed.with(99, packed[99] ^ 1))],
    [/block 2 does not come out as recorded/, (packed) => replace(otherTime(packed))],
    [/block 2 does not come out as recorded \(/, () => sql`delete from state where field = 'balance'`],
  ] as const;
  for (const [message, damage] of damages) {
    const data = scratchFolder();
    cpSync(original, data, { recursive: true });
    const database = await openSqlite(join(data, "chain.sqlite"));
    const { rows } = await sql<{ record: Buffer }>`select record from blocks where number = 2`.execute(database.read);
    await damage(rows[0]!.record).execute(database.read);
    await database.close();
    await assert.rejects(open(t, data), { code: "database_unavailable", message });
  }
});

test("the chain says so when Anvil dies, and loses nothing", async (t) => {
  const data = scratchFolder();
  const { chain, call } = await open(t, data);
  await call("eth_sendRawTransactionSync", await signed(0));
  process.kill(chain.pid, "SIGKILL");
  assert.match((await chain.failed).message, /the chain \(Anvil\) stopped \(SIGKILL\)/);
  await assert.rejects(call("evm_mine"), /stopped/);
  await chain.stop();
  assert.equal(await (await open(t, data)).call("eth_getTransactionCount", account.address, "latest"), "0x1");
});

test("a version 1 chain opens, and its blocks come out with the hashes that they had", async (t) => {
  const data = scratchFolder();
  cpSync(packagePath("test/fixtures/local/chain-v1.sqlite"), join(data, "chain.sqlite"));
  const { call } = await open(t, data);
  assert.equal(await call("eth_blockNumber"), "0xd");
  assert.equal(await call("eth_getStorageAt", recorder.address, "0x1", "latest"), word(11));
  assert.equal((await call("eth_getLogs", { fromBlock: "0x0" })).length, 12);
});
