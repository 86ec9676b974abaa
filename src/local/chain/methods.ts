import type { Hex, RpcTransactionReceipt } from "viem";
import type { Archive } from "./archive.ts";
import type { BlockRecord } from "./block-record.ts";
import { increaseTime, pinNextTimestamp } from "./clock.ts";
import { historyMethods } from "./history.ts";
import { type Method, type Methods, quantity, RpcError, rpcCode } from "./json-rpc.ts";
import type { Ledger } from "./ledger.ts";

/** Anvil answers these, which change nothing. */
const reads = [
  ...["eth_call", "eth_estimateGas", "eth_createAccessList", "eth_fillTransaction", "eth_simulateV1"],
  ...["eth_getBalance", "eth_getCode", "eth_getStorageAt", "eth_getTransactionCount", "debug_traceCall"],
  ...["eth_gasPrice", "eth_maxPriorityFeePerGas", "txpool_status", "txpool_content"],
  ...["eth_accounts", "eth_syncing", "net_version", "net_listening", "web3_clientVersion", "web3_sha3"],
];

/** Each of these is recorded with a block of its own. */
const edits = ["setBalance", "setCode", "setNonce", "setStorageAt"];

const refusals = {
  "this chain never takes a block back": ["evm_snapshot", "evm_revert", "anvil_reorg", "anvil_rollback", "anvil_reset"],
  "no account is unlocked; fund your own with anvil_setBalance, and sign its transactions": [
    ...["eth_sendTransaction", "eth_sendUnsignedTransaction", "eth_sign", "eth_signTransaction"],
    ...["anvil_impersonateAccount", "anvil_autoImpersonateAccount", "hardhat_impersonateAccount"],
  ],
  "choose how blocks are mined with --block-time": ["evm_setAutomine", "evm_setIntervalMining"],
  "poll with eth_getLogs": ["eth_newFilter", "eth_newBlockFilter", "eth_subscribe"],
};

const maxBlocksPerCall = 10_000;

/** The chain's JSON-RPC. Anything that is not listed here could change the chain unrecorded, and does not exist. */
export function chainMethods(archive: Archive, ledger: Ledger, blockTime: number | undefined): Methods {
  const history = historyMethods(archive);
  const forward = (method: string, ...params: unknown[]): unknown =>
    ledger.inTurn(() => ledger.call(method, ...params));
  return {
    ...history,
    ...table(reads, forward),
    ...sendingMethods(ledger, blockTime),
    ...testingMethods(archive, ledger),
    ...refusingMethods(),
    eth_getTransactionByHash: async (hash) =>
      (await history.eth_getTransactionByHash(hash)) ?? forward("eth_getTransactionByHash", hash),
    ...table(["anvil_getAutomine", "hardhat_getAutomine"], () => !blockTime),
    // By this id, Ignition tells a chain that it has deployed to from a new one.
    hardhat_metadata: async () => ({ instanceId: (await archive.record(0)).block.hash }),
  };
}

function table(names: string[], answer: (method: string, ...params: unknown[]) => unknown): Methods {
  return Object.fromEntries(names.map((name): [string, Method] => [name, (...params) => answer(name, ...params)]));
}

function refusingMethods(): Methods {
  const tables = Object.entries(refusals).map(([reason, names]) =>
    table(names, (method) => {
      throw new RpcError(rpcCode.unknownMethod, `the method ${method} does not exist/is not available: ${reason}`);
    }),
  );
  return Object.assign({}, ...tables);
}

function sendingMethods(ledger: Ledger, blockTime: number | undefined): Methods {
  const send = <T>(signed: unknown, onceAccepted: (hash: Hex) => T): Promise<T> =>
    ledger.inTurn(async () => {
      const outcome = onceAccepted(await ledger.submit(signed));
      let more = !blockTime;
      while (more) more = (await ledger.mine()).signed.length > 0 && (await ledger.hasReadyTransactions());
      return outcome;
    });
  return {
    eth_sendRawTransaction: (signed) => send(signed, (hash) => hash),
    async eth_sendRawTransactionSync(signed, timeout): Promise<RpcTransactionReceipt> {
      const longest = ((blockTime ?? 0) + 30) * 1_000;
      const waitMs = Math.min(quantity(timeout ?? 0, "the timeout") || longest, longest);
      const { hash, mined } = await send(signed, (hash) => ({ hash, mined: receiptOf(ledger, hash, waitMs) }));
      const receipt = await mined;
      if (receipt) return receipt;
      throw new RpcError(rpcCode.notMinedInTime, "the transaction was accepted, but has not been mined yet", hash);
    },
  };
}

/** Waits for the block that holds a transaction. Gives undefined after `waitMs`, or when the chain closes. */
function receiptOf({ events }: Ledger, hash: Hex, waitMs: number): Promise<RpcTransactionReceipt | undefined> {
  return new Promise((resolve) => {
    const finish = (receipt?: RpcTransactionReceipt): void => {
      clearTimeout(deadline);
      events.off("block", look).off("closed", finish);
      resolve(receipt);
    };
    const look = ({ receipts }: BlockRecord): void => {
      const receipt = receipts.find(({ transactionHash }) => transactionHash === hash);
      if (receipt) finish(receipt);
    };
    const deadline = setTimeout(finish, waitMs);
    events.on("block", look).on("closed", finish);
  });
}

/** Moving time, mining and funding, under the names that Anvil and Hardhat give them. */
function testingMethods(archive: Archive, ledger: Ledger): Methods {
  const moveClock = <T>(move: () => Promise<T>): Promise<T> =>
    ledger.inTurn(async () => {
      const result = await move();
      await ledger.syncClock();
      return result;
    });
  const mine = async (blocks: unknown, beforeEach: (index: number) => unknown): Promise<void> => {
    const count = quantity(blocks ?? 1, "the number of blocks");
    if (count > maxBlocksPerCall) {
      throw new RpcError(rpcCode.invalidParams, `one call mines up to ${maxBlocksPerCall} blocks`);
    }
    for (let index = 0; index < count; index++) {
      await ledger.inTurn(async () => {
        await beforeEach(index);
        await ledger.mine();
      });
    }
  };
  const pin = (timestamp: unknown): Promise<void> => pinNextTimestamp(archive, quantity(timestamp, "the timestamp"));

  return {
    ...table(["evm_increaseTime", "anvil_increaseTime"], (_, seconds) =>
      moveClock(() => increaseTime(archive, quantity(seconds, "the number of seconds"))),
    ),
    ...table(["evm_setNextBlockTimestamp", "anvil_setNextBlockTimestamp"], (_, time) => moveClock(() => pin(time))),
    async evm_mine(options): Promise<Hex> {
      const given = typeof options === "object" ? options : { timestamp: options };
      const { timestamp, blocks } = (given ?? {}) as Record<string, unknown>;
      await mine(blocks, (index) => index === 0 && (timestamp ?? undefined) !== undefined && pin(timestamp));
      return "0x0";
    },
    ...table(["anvil_mine", "hardhat_mine"], (_, blocks, interval) => {
      const seconds = quantity(interval ?? 0, "the interval");
      return mine(blocks, () => seconds > 0 && increaseTime(archive, seconds));
    }),
    ...table(
      edits.flatMap((edit) => [`anvil_${edit}`, `hardhat_${edit}`]),
      (method, ...params) => ledger.inTurn(async () => void (await ledger.mine({ method, params }))),
    ),
  };
}
