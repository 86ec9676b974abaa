import { EventEmitter } from "node:events";
import type { Hex } from "viem";
import { messageOf, SaihmError } from "../../protocol/errors.ts";
import type { Archive } from "./archive.ts";
import type { BlockRecord } from "./block-record.ts";
import { nextTimestamp } from "./clock.ts";
import { Executor, recentStates } from "./executor.ts";
import { type Call, RpcError } from "./json-rpc.ts";

/**
 * Keeps the executor and the archive in step. Whatever uses the executor does so in a turn, and a turn that mines
 * ends only when its block is durable, so no caller ever sees state that a crash could take back.
 */
export class Ledger {
  /** Emits `block` with each record once it is durable, and `closed`. */
  readonly events: EventEmitter = new EventEmitter().setMaxListeners(0);
  /** Resolves if the chain cannot go on. It then refuses every turn. */
  readonly failed: Promise<Error>;
  readonly #archive: Archive;
  readonly #checkpointEvery: number;
  /** Signed transactions that wait for a block. As on any node, a restart forgets them. */
  readonly #pool = new Map<Hex, Hex>();
  #executor: Executor;
  #turn: Promise<unknown> = Promise.resolve();
  #renewal: Promise<void> | undefined;
  #ended: Error | undefined;
  #fail!: (cause: unknown) => void;

  private constructor(archive: Archive, executor: Executor, checkpointEvery: number) {
    this.#archive = archive;
    this.#executor = executor;
    this.#checkpointEvery = checkpointEvery;
    this.failed = new Promise((resolve) => {
      this.#fail = (cause) => {
        if (this.#ended) return;
        this.#ended = cause instanceof SaihmError ? cause : stopped(messageOf(cause), cause);
        resolve(this.#ended);
      };
    });
  }

  static async open(archive: Archive, checkpointEvery: number): Promise<Ledger> {
    const executor = await Executor.start(archive);
    const ledger = new Ledger(archive, executor, checkpointEvery);
    try {
      await ledger.#adopt(executor);
      return ledger;
    } catch (error) {
      await executor.stop();
      throw error;
    }
  }

  get pid(): number {
    return this.#executor.anvil.pid;
  }

  /** Runs `task` when no other is running. `call`, `submit`, `mine` and `syncClock` are for use within one. */
  inTurn<T>(task: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(() => (this.#ended ? Promise.reject(this.#ended) : task()));
    this.#turn = result.catch(() => {});
    return result;
  }

  /** Calls a method of Anvil's that changes nothing. */
  call(method: string, ...params: unknown[]): Promise<unknown> {
    return this.#executor.call(method, ...params);
  }

  /** Adds a signed transaction to the pool, and gives its hash. */
  async submit(signed: unknown): Promise<Hex> {
    const hash = (await this.call("eth_sendRawTransaction", signed)) as Hex;
    this.#pool.set(hash, signed as Hex);
    return hash;
  }

  /** Whether the pool holds a transaction that the next block would take. */
  async hasReadyTransactions(): Promise<boolean> {
    return this.#pool.size > 0 && Number(((await this.call("txpool_status")) as { pending: Hex }).pending) > 0;
  }

  /** Mines one block, after an edit of the state if one is given, and makes it durable. */
  async mine(edit?: Call): Promise<BlockRecord> {
    if (edit) await this.call(edit.method, ...edit.params);
    try {
      const mined = await this.#executor.mine(nextTimestamp(this.#archive));
      const record = { ...mined, signed: mined.block.transactions.map(({ hash }) => this.#take(hash)), edit };
      await this.#archive.append(record);
      this.events.emit("block", record);
      await this.#keepSmall();
      return record;
    } catch (error) {
      // The executor may now be ahead of the archive, and must not be seen again.
      this.#fail(error);
      throw error;
    }
  }

  /** Tells Anvil the chain's time, which it uses for calls and estimates on the pending block. */
  async syncClock(): Promise<void> {
    await this.call("evm_setTime", nextTimestamp(this.#archive));
  }

  /** Ends with a checkpoint if it can, so that the next start has nothing to mine again. */
  async close(): Promise<void> {
    const last = async (): Promise<void> => {
      this.#ended = stopped("it was asked to");
      await this.#checkpoint();
    };
    await this.inTurn(last).catch(() => {});
    this.events.emit("closed");
    await this.#renewal;
    await this.#executor.stop();
  }

  #take(hash: Hex): Hex {
    const signed = this.#pool.get(hash);
    if (!signed) throw new Error(`transaction ${hash} went straight to Anvil's own port`);
    this.#pool.delete(hash);
    return signed;
  }

  async #checkpoint(): Promise<void> {
    await this.#archive.checkpoint(await this.#executor.touchedState());
  }

  /**
   * Anvil grows with every block, so it is replaced after each checkpoint: not at once, but when a fork of that
   * checkpoint will have all the recent states too.
   */
  async #keepSmall(): Promise<void> {
    if (this.#renewal) return;
    const { checkpoint } = this.#archive.settings;
    const age = this.#archive.height - checkpoint;
    if (checkpoint === this.#executor.base) {
      if (age >= this.#checkpointEvery) await this.#checkpoint();
    } else if (age >= recentStates) {
      this.#renewal = this.#renew()
        .catch(this.#fail)
        .finally(() => {
          this.#renewal = undefined;
        });
    }
  }

  /** The new executor catches up while the old one still serves. */
  async #renew(): Promise<void> {
    const old = this.#executor;
    const next = await Executor.start(this.#archive);
    try {
      await next.catchUp();
      await this.inTurn(() => this.#adopt(next));
    } finally {
      await (this.#executor === next ? old : next).stop();
    }
  }

  async #adopt(executor: Executor): Promise<void> {
    await executor.catchUp();
    this.#executor = executor;
    void executor.anvil.exited.then((error) => this.#executor === executor && this.#fail(error));
    await this.syncClock();
    for (const [hash, signed] of [...this.#pool]) {
      this.#pool.delete(hash);
      // One that was replaced, or can no longer be mined, is refused and so drops out.
      await this.submit(signed).catch((error) => (error instanceof RpcError ? undefined : Promise.reject(error)));
    }
  }
}

function stopped(reason: string, cause?: unknown): SaihmError {
  return new SaihmError("chain_unreachable", `the local chain has stopped: ${reason}`, { cause });
}
