import { gunzipSync } from "node:zlib";
import { type Address, type Hex, pad, type RpcTransactionReceipt, zeroHash } from "viem";
import type { HttpServer } from "../../http/serve.ts";
import { messageOf } from "../../protocol/errors.ts";
import { type Anvil, startAnvil } from "../anvil.ts";
import type { Accounts, Archive } from "./archive.ts";
import { type Block, type BlockRecord, chainDamaged } from "./block-record.ts";
import { historyMethods } from "./history.ts";
import { callRpc, hexBytes, type Method, type Methods, RpcError, rpcCode } from "./json-rpc.ts";
import { serveRpc } from "./rpc-server.ts";

/** Calls such as `eth_call` may name this many blocks before the head. */
export const recentStates = 128;

/**
 * An Anvil that runs transactions for the archive. It is a fork of the archive's checkpoint, so it holds only the
 * state that it has touched since, and a block costs the same however large the chain has grown. It mines when told.
 */
export class Executor {
  /** The checkpoint that it began from. */
  readonly base: number;
  readonly anvil: Anvil;
  readonly #archive: Archive;
  readonly #source: HttpServer;
  #height: number;

  private constructor(archive: Archive, base: number, source: HttpServer, anvil: Anvil) {
    this.base = base;
    this.anvil = anvil;
    this.#archive = archive;
    this.#source = source;
    this.#height = base;
  }

  static async start(archive: Archive): Promise<Executor> {
    const base = archive.settings.checkpoint;
    const source = await serveRpc(forkMethods(archive, (await archive.record(base)).block), 0);
    const args = [
      ...["--fork-url", source.url, "--fork-block-number", `${base}`, "--no-storage-caching", "--no-rate-limit"],
      ...["--no-mining", "--order", "fifo", "--no-request-size-limit"],
      ...["--prune-history", `${recentStates + 2}`, "--transaction-block-keeper", "4"],
    ];
    try {
      return new Executor(archive, base, source, await startAnvil({ port: 0, funded: [], args }));
    } catch (error) {
      await source.close(0);
      throw error;
    }
  }

  async call(method: string, ...params: unknown[]): Promise<unknown> {
    return (await callRpc(this.anvil.rpcUrl, [{ method, params }]))[0];
  }

  /** Mines the transactions that are ready, and gives the block with its receipts. */
  async mine(timestamp: number): Promise<Pick<BlockRecord, "block" | "receipts">> {
    await callRpc(this.anvil.rpcUrl, [
      // Anvil refuses a timestamp before its own clock's last reading.
      { method: "evm_setTime", params: [timestamp] },
      { method: "evm_mine", params: [{ timestamp }] },
    ]);
    this.#height++;
    const [block, receipts] = await callRpc(this.anvil.rpcUrl, [
      { method: "eth_getBlockByNumber", params: ["latest", true] },
      { method: "eth_getBlockReceipts", params: ["latest"] },
    ]);
    return { block: block as Block, receipts: receipts as RpcTransactionReceipt[] };
  }

  /** Mines again every block of the archive that it lacks. Each must come out with the hash that it had. */
  async catchUp(): Promise<void> {
    while (this.#height < this.#archive.height) {
      const { block, signed, edit } = await this.#archive.record(this.#height + 1);
      const failure = `block ${Number(block.number)} does not come out as recorded`;
      try {
        if (edit) await this.call(edit.method, ...edit.params);
        for (const transaction of signed) await this.call("eth_sendRawTransaction", transaction);
      } catch (error) {
        throw error instanceof RpcError ? chainDamaged(`${failure} (${messageOf(error)})`) : error;
      }
      if ((await this.mine(Number(block.timestamp))).block.hash !== block.hash) throw chainDamaged(failure);
    }
  }

  /** The accounts and slots that it has touched, as they are now. */
  touchedState(): Promise<Accounts> {
    return dumpAccounts(this.anvil);
  }

  async stop(): Promise<void> {
    await this.anvil.stop();
    await this.#source.close(0);
  }
}

/** The first block of a new chain, and the state in which these accounts have coins. */
export async function createGenesis(funded: Address[]): Promise<[BlockRecord, Accounts]> {
  const anvil = await startAnvil({ port: 0, funded });
  try {
    const [block] = await callRpc(anvil.rpcUrl, [{ method: "eth_getBlockByNumber", params: ["0x0", true] }]);
    return [{ block: block as Block, receipts: [], signed: [] }, await dumpAccounts(anvil)];
  } finally {
    await anvil.stop();
  }
}

async function dumpAccounts(anvil: Anvil): Promise<Accounts> {
  const [dump] = await callRpc(anvil.rpcUrl, [{ method: "anvil_dumpState", params: [] }]);
  return JSON.parse(gunzipSync(Buffer.from((dump as Hex).slice(2), "hex")).toString()).accounts;
}

/**
 * What Anvil asks of the chain that it forks. The archive may take a later checkpoint meanwhile: that changes only
 * what this Anvil has touched, and so never asks for again.
 */
function forkMethods(archive: Archive, base: Block): Methods {
  const tooOld: Method = () => {
    throw new RpcError(rpcCode.notFound, "the state of that block is no longer kept; ask about a recent one");
  };
  const read = async (address: unknown, field: string, at: unknown): Promise<unknown> => {
    const id = typeof at === "object" && at !== null && "blockHash" in at ? at.blockHash : at;
    if (id !== base.number && id !== base.hash) return tooOld();
    return archive.state(hexBytes(address, 20, "the address"), field);
  };
  const history = historyMethods(archive);
  return {
    ...history,
    // Anvil would take the base's mixHash for the difficulty of every later block, and so change their hashes.
    async eth_getBlockByNumber(tag, full): Promise<unknown> {
      const block = await history.eth_getBlockByNumber(tag, full);
      return block && { ...block, mixHash: zeroHash };
    },
    eth_gasPrice: () => base.baseFeePerGas,
    eth_getBalance: async (address, at) => (await read(address, "balance", at)) ?? "0x0",
    eth_getTransactionCount: async (address, at) => (await read(address, "nonce", at)) ?? "0x0",
    eth_getCode: async (address, at) => (await read(address, "code", at)) ?? "0x",
    eth_getStorageAt: async (address, slot, at) => (await read(address, pad(slot as Hex), at)) ?? zeroHash,
    eth_call: tooOld,
    eth_estimateGas: tooOld,
  };
}
