import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Address } from "viem";
import type { ChainClient } from "../../chain/client.ts";
import { Teardown } from "../teardown.ts";
import { Archive } from "./archive.ts";
import { directClient } from "./direct-client.ts";
import { createGenesis } from "./executor.ts";
import { Ledger } from "./ledger.ts";
import { chainMethods } from "./methods.ts";
import { serveRpc } from "./rpc-server.ts";

export interface DurableChainOptions {
  /** The chain's own folder. The caller sees to it that no other process uses it. */
  data: string;
  /** 0 takes any free port. */
  port: number;
  /** Seconds between blocks. Without it, each transaction is mined at once. */
  blockTime?: number | undefined;
  /** Accounts that a new chain gives coins to. */
  funded: Address[];
  /** Blocks between checkpoints, which bounds both Anvil's memory and the work of a restart. */
  checkpointEvery?: number | undefined;
}

export interface DurableChain {
  readonly rpcUrl: string;
  /** For use within this process. */
  readonly client: ChainClient;
  /** The process id of the Anvil that now runs transactions. */
  readonly pid: number;
  /** Resolves if the chain cannot go on. */
  readonly failed: Promise<Error>;
  stop(): Promise<void>;
}

const archiveName = "chain.sqlite";

export function hasChain(data: string): boolean {
  return existsSync(join(data, archiveName));
}

/** Starts a chain that survives `kill -9`: Anvil runs its transactions, and SQLite holds all that callers have seen. */
export function startDurableChain({
  data,
  port,
  blockTime,
  funded,
  checkpointEvery = 1_024,
}: DurableChainOptions): Promise<DurableChain> {
  return Teardown.unlessStarted(async (teardown) => {
    const archive = await Archive.open(join(data, archiveName), () => createGenesis(funded));
    teardown.add(() => archive.close());
    const ledger = await Ledger.open(archive, checkpointEvery);
    teardown.add(() => ledger.close());
    const methods = chainMethods(archive, ledger, blockTime);
    const server = await serveRpc(methods, port);
    teardown.add(() => server.close(1_000));
    if (blockTime) {
      // A failure to mine is reported through `failed`.
      const miner = setInterval(() => ledger.inTurn(() => ledger.mine()).catch(() => {}), blockTime * 1_000);
      teardown.add(() => clearInterval(miner));
    }
    return {
      rpcUrl: server.url,
      client: directClient(methods, server.url),
      get pid(): number {
        return ledger.pid;
      },
      failed: ledger.failed,
      stop: () => teardown.run(),
    };
  });
}
