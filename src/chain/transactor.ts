import { setTimeout as sleep } from "node:timers/promises";
import {
  type Address,
  formatGwei,
  formatTransactionReceipt,
  type Hex,
  keccak256,
  type PrivateKeyAccount,
  type RpcTransactionReceipt,
  type TransactionReceipt,
} from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { SaihmError } from "../protocol/errors.ts";
import { type ChainClient, chainError } from "./client.ts";
import { soon } from "./soon.ts";

export interface Transaction {
  to: Address;
  data: Hex;
  /** A limit known to be enough. Without one the node estimates, which also finds a revert before it costs anything. */
  gas?: bigint | undefined;
}

export interface TransactorOptions {
  /** No bump goes past this price, in wei. The default is 500 gwei. */
  maxGasPrice?: bigint | undefined;
  /** How long a transaction may wait before it is sent again at a higher price. */
  bumpAfterMs?: number | undefined;
  /** How long `send` tries in all. */
  timeoutMs?: number | undefined;
}

/** One nonce, and every transaction that we have signed for it. At most one of them can land. */
interface Attempt {
  transaction: Transaction & { gas: bigint };
  nonce: number;
  gasPrice: bigint;
  hashes: Set<Hex>;
  /** Whether a node has taken any of them. */
  pooled: boolean;
}

const quoteLifeMs = 5_000;
/** How long a node may take to answer a broadcast with its receipt. */
const patienceMs = 2_000;

/**
 * Sends one key's transactions, one at a time, and sees each into a block. It always uses the nonce of the latest
 * block, so whatever a crashed predecessor left in the pool is replaced rather than queued behind.
 */
export class Transactor {
  readonly address: Address;
  readonly #client: ChainClient;
  readonly #account: PrivateKeyAccount;
  readonly #options: TransactorOptions;
  #turn: Promise<unknown> = Promise.resolve();
  #chainId: number | undefined;
  #nonce: number | undefined;
  #quote = { gasPrice: 0n, at: Number.NEGATIVE_INFINITY };
  #sendsAndWaits = true;

  constructor(client: ChainClient, privateKey: Hex, options: TransactorOptions = {}) {
    this.#client = client;
    this.#account = privateKeyToAccount(privateKey);
    this.#options = options;
    this.address = this.#account.address;
  }

  /** Resolves once the transaction has succeeded in a block. `outcome_unknown` means that it may still land. */
  send(transaction: Transaction, signal?: AbortSignal): Promise<TransactionReceipt> {
    const result = this.#turn.then(() => this.#send(transaction, signal));
    this.#turn = result.catch(() => this.reset());
    return result;
  }

  /** Drops the remembered nonce and price, as a reorg requires. */
  reset(): void {
    this.#nonce = undefined;
    this.#quote.at = Number.NEGATIVE_INFINITY;
  }

  async #send(transaction: Transaction, signal?: AbortSignal): Promise<TransactionReceipt> {
    try {
      const attempt = await this.#prepare(transaction);
      if (signal?.aborted) throw new SaihmError("chain_unreachable", "stopped before the transaction was sent");
      const receipt = await this.#land(attempt, signal).catch((error) => Promise.reject(doubted(attempt, error)));
      this.#nonce = attempt.nonce + 1;
      if (receipt.status === "success") return receipt;
      // A receipt does not say why. The same call does.
      await this.#estimate(transaction);
      throw new SaihmError("rejected_by_chain", `transaction ${receipt.transactionHash} failed`);
    } catch (error) {
      throw chainError(error);
    }
  }

  async #prepare(transaction: Transaction): Promise<Attempt> {
    const [chainId, nonce, gasPrice, gas] = await Promise.all([
      this.#chainId ?? this.#client.getChainId(),
      // An estimate costs a round trip anyway, so such calls also ask for the nonce, in case the key is shared.
      (transaction.gas ? this.#nonce : undefined) ?? this.#latestNonce(),
      this.#price(),
      transaction.gas ?? this.#estimate(transaction),
    ]);
    this.#chainId = chainId;
    return { transaction: { ...transaction, gas }, nonce, gasPrice, hashes: new Set(), pooled: false };
  }

  async #land(attempt: Attempt, signal?: AbortSignal): Promise<TransactionReceipt> {
    const { bumpAfterMs = 30_000, timeoutMs = 300_000 } = this.#options;
    const deadline = Date.now() + timeoutMs;
    do {
      const sent = await this.#broadcast(attempt, signal);
      if (typeof sent === "object") return sent;
      const outbid = sent === "underpriced" && !this.#isAtCap(attempt);
      const receipt = outbid
        ? undefined
        : await this.#watch(attempt, Math.min(deadline, Date.now() + bumpAfterMs), signal);
      if (receipt) return receipt;
      if ((await this.#latestNonce()) < attempt.nonce) {
        throw unknownOutcome(attempt, "it waits behind an earlier one that the chain has lost");
      }
      // Nodes replace a transaction only for a tenth more. At the cap the same one goes again, in case it was dropped.
      attempt.gasPrice = this.#capped((attempt.gasPrice * 5n) / 4n + 1n);
      const quoted = await this.#price();
      if (quoted > attempt.gasPrice) attempt.gasPrice = quoted;
    } while (Date.now() < deadline && !signal?.aborted);
    const cap = `, at the highest gas price allowed (${formatGwei(attempt.gasPrice)} gwei)`;
    throw unknownOutcome(attempt, `it is in no block yet${this.#isAtCap(attempt) ? cap : ""}`);
  }

  async #broadcast(attempt: Attempt, signal?: AbortSignal): Promise<TransactionReceipt | "pooled" | "underpriced"> {
    const { transaction, nonce, gasPrice } = attempt;
    const raw = await this.#account.signTransaction({
      ...transaction,
      type: "legacy",
      chainId: this.#chainId,
      nonce,
      gasPrice,
    });
    attempt.hashes.add(keccak256(raw));
    const mined = this.#sendsAndWaits && (await this.#sendAndWait(raw, signal));
    if (mined) return mined;
    try {
      await this.#client.request({ method: "eth_sendRawTransaction", params: [raw] });
    } catch (cause) {
      const reason = String((cause as { details?: string }).details);
      if (/underpriced|fee too low|less than (the )?block base fee/i.test(reason)) return "underpriced";
      if (/insufficient funds/i.test(reason)) {
        // A bump that we cannot afford leaves the cheaper one in the pool.
        if (attempt.pooled) return "pooled";
        throw new SaihmError("operator_chain_unavailable", `${this.address} cannot pay for gas; send it funds`, {
          cause,
        });
      }
      // The pool has it, or its nonce is spent. Watching tells whether by this transaction or by another.
      if (!/already (known|imported)|known transaction|nonce (is )?too low/i.test(reason)) throw cause;
    }
    attempt.pooled = true;
    return "pooled";
  }

  /** EIP-7966 saves the polling where a node mines at once. If it fails or is slow, the usual way follows. */
  #sendAndWait(raw: Hex, signal?: AbortSignal): Promise<TransactionReceipt | undefined> {
    const answer = this.#client
      .request({ method: "eth_sendRawTransactionSync", params: [raw] }, { retryCount: 0 })
      .then((receipt) => formatTransactionReceipt(receipt as RpcTransactionReceipt))
      .catch((error) => {
        if (/method/i.test(error.details)) this.#sendsAndWaits = false;
        return undefined;
      });
    return soon(answer, Math.min(this.#options.bumpAfterMs ?? patienceMs, patienceMs), signal);
  }

  async #watch(attempt: Attempt, until: number, signal?: AbortSignal): Promise<TransactionReceipt | undefined> {
    for (let pause = 5; Date.now() < until && !signal?.aborted; pause = Math.min(pause * 2, 1_000)) {
      const spent = (await this.#latestNonce()) > attempt.nonce;
      for (const hash of spent ? attempt.hashes : []) {
        const receipt = await this.#client.request({ method: "eth_getTransactionReceipt", params: [hash] });
        if (receipt) return formatTransactionReceipt(receipt);
      }
      // A node may count a transaction a moment before it can show the receipt, so the first pauses are forgiven.
      if (spent && pause > 200) {
        throw new SaihmError(
          "outcome_unknown",
          `another transaction from ${this.address} seems to have taken this one's place`,
        );
      }
      await sleep(pause);
    }
    return undefined;
  }

  #latestNonce(): Promise<number> {
    return this.#client.getTransactionCount({ address: this.address, blockTag: "latest" });
  }

  async #estimate({ to, data }: Transaction): Promise<bigint> {
    const params: [{ from: Address; to: Address; data: Hex }, "latest"] = [{ from: this.address, to, data }, "latest"];
    // The margin covers state that changes before the block, such as a new day's first vote token.
    return (BigInt(await this.#client.request({ method: "eth_estimateGas", params })) * 5n) / 4n + 50_000n;
  }

  /** The node's quote plus 30%, since quotes on COTI run low. */
  async #price(): Promise<bigint> {
    if (performance.now() - this.#quote.at > quoteLifeMs) {
      this.#quote = { gasPrice: ((await this.#client.getGasPrice()) * 13n) / 10n, at: performance.now() };
    }
    return this.#capped(this.#quote.gasPrice);
  }

  #isAtCap({ gasPrice }: Attempt): boolean {
    return this.#capped(gasPrice + 1n) <= gasPrice;
  }

  #capped(gasPrice: bigint): bigint {
    const { maxGasPrice = 500_000_000_000n } = this.#options;
    return gasPrice < maxGasPrice ? gasPrice : maxGasPrice;
  }
}

function unknownOutcome({ hashes }: Attempt, why: string, cause?: unknown): SaihmError {
  return new SaihmError("outcome_unknown", `transaction ${[...hashes].at(-1)} may still land: ${why}`, { cause });
}

/** Once a transaction has left, losing the node says nothing about its fate. */
function doubted(attempt: Attempt, cause: unknown): SaihmError {
  const error = chainError(cause);
  return error.code === "chain_unreachable" ? unknownOutcome(attempt, error.message, cause) : error;
}
