import { createRequire } from "node:module";
import { dirname } from "node:path";
import { createInterface } from "node:readline";
import type { Address } from "viem";
import { SaihmError } from "../protocol/errors.ts";
import { callRpc } from "./chain/json-rpc.ts";
import { type Child, spawnChild } from "./child.ts";

export interface AnvilOptions {
  /** 0 takes any free port. */
  port: number;
  /** 31337 unless given. */
  chainId?: number | undefined;
  /** Seconds between blocks. Without it, each transaction is mined at once. */
  blockTime?: number | undefined;
  /** Accounts that start with more coins than they can spend on gas. No account is unlocked. */
  funded: Address[];
  /** Further arguments for the binary. */
  args?: string[] | undefined;
}

export interface Anvil {
  readonly rpcUrl: string;
  readonly pid: number;
  /** Resolves when Anvil ends for any reason. */
  readonly exited: Promise<Error>;
  stop(): Promise<void>;
}

export const localChainId = 31_337;

/** A billion coins, in wei. */
const startingBalance = `0x${(10n ** 27n).toString(16)}`;

/** Starts a paris chain on loopback that keeps nothing and cannot outlive this process. */
export async function startAnvil(options: AnvilOptions): Promise<Anvil> {
  const { port, chainId = localChainId, blockTime, funded, args = [] } = options;
  const command = anvilBinary();
  const child = spawnChild({
    name: "the chain (Anvil)",
    command,
    // The user's proxy, and Foundry settings in the environment or the working folder, are not meant for this Anvil.
    cwd: dirname(command),
    env: { NO_PROXY: "*" },
    args: [
      ...["--host", "127.0.0.1", "--port", `${port}`, "--no-cors", "--accounts", "0", "--color", "never"],
      ...["--hardfork", "paris", "--chain-id", `${chainId}`, "--gas-limit", "120000000"],
      // Without a limit Anvil spills old states into the user's home folder, and leaves them there when killed.
      ...(args.includes("--prune-history") ? [] : ["--prune-history", "2048"]),
      ...(blockTime ? ["--block-time", `${blockTime}`] : []),
      ...args,
    ],
  });
  const stop = (): Promise<void> => child.stop(0);
  try {
    const rpcUrl = await listening(child);
    await callRpc(rpcUrl, [
      { method: "anvil_setLoggingEnabled", params: [false] },
      ...funded.map((account) => ({ method: "anvil_setBalance", params: [account, startingBalance] })),
    ]);
    return { rpcUrl, pid: child.pid, exited: child.exited, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** The package's own `bin` is a Node wrapper, which would stand between us and Anvil's process. */
function anvilBinary(): string {
  const platform = `${process.platform}-${process.arch === "x64" ? "amd64" : process.arch}`;
  const file = `@foundry-rs/anvil-${platform}/bin/anvil${process.platform === "win32" ? ".exe" : ""}`;
  try {
    return createRequire(createRequire(import.meta.url).resolve("@foundry-rs/anvil/package.json")).resolve(file);
  } catch (cause) {
    const message = `Anvil is not installed for ${platform}; install saihm again without --omit=optional`;
    throw new SaihmError("not_found", message, { cause });
  }
}

function listening(child: Child): Promise<string> {
  return new Promise((resolve, reject) => {
    createInterface(child.stdout).on("line", (line) => {
      const address = /^Listening on (\S+)/.exec(line)?.[1];
      if (address) resolve(`http://${address}`);
    });
    void child.exited.then(reject);
  });
}
