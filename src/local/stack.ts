import { mnemonicToSeedSync } from "@scure/bip39";
import type { Address, Hex } from "viem";
import { HDKey, hdKeyToAccount, privateKeyToAddress } from "viem/accounts";
import { connect } from "../chain/client.ts";
import { deployContracts } from "../chain/deploy.ts";
import { type Deployment, writeDeploymentFile } from "../chain/deployment.ts";
import { checkDeployment } from "../chain/discover.ts";
import { serve } from "../http/serve.ts";
import { type OperatorOptions, startOperator } from "../operator/index.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { Logger } from "../system/log.ts";
import { startDurableChain } from "./chain/index.ts";
import { type Indexer, startIndexer } from "./indexer.ts";
import { lockFolder, readFolder, type StackFolder, type StackPaths, stackPaths } from "./stack-folder.ts";
import { Teardown } from "./teardown.ts";

export interface StackOptions {
  /** The folder in which everything lasts across restarts. */
  data: string;
  /** The operator's port. The indexer takes the next and the chain the one after; 0 takes any free ones. */
  port: number;
  /** Seconds between blocks. Without it, each transaction is mined at once. */
  blockTime?: number | undefined;
  /** False leaves out the indexer, which takes most of the time to start. */
  indexer?: boolean | undefined;
  operator?: Partial<OperatorOptions> | undefined;
  /** For the operator and the indexer. Silent unless given. */
  log?: Logger | undefined;
  /** Cancels the start. */
  signal?: AbortSignal | undefined;
  /** Is told which part is starting. */
  onProgress?: ((part: string) => void) | undefined;
}

export interface Stack {
  readonly operatorUrl: string;
  readonly rpcUrl: string;
  /** Both are undefined without the indexer. */
  readonly graphqlUrl: string | undefined;
  readonly explorerUrl: string | undefined;
  readonly deployment: Deployment;
  /** The key of the contracts' admin. It has coins. */
  readonly adminKey: Hex;
  readonly paths: StackPaths;
  /** Resolves if a part ends by itself. The caller should then stop the rest. */
  readonly failed: Promise<Error>;
  stop(): Promise<void>;
}

type Ports = Record<"operator" | "indexer" | "chain", number>;

/**
 * Starts chain, contracts, operator and indexer on loopback, and resolves when all of them serve. A start that fails
 * leaves nothing running.
 *
 * @example
 * const stack = await startStack({ data: "./stack", port: 0 });
 * const holder = await Holder.open({ home: "./alice", operatorUrl: stack.operatorUrl });
 */
export function startStack(options: StackOptions): Promise<Stack> {
  return Teardown.unlessStarted(async (teardown) => {
    const paths = stackPaths(options.data);
    const ports = portsFrom(options.port);
    const begin = (part: string): void => {
      options.signal?.throwIfAborted();
      options.onProgress?.(part);
    };
    teardown.add(lockFolder(paths).release);
    await checkFree(ports);
    const folder = readFolder(paths);

    begin("the chain");
    const funded = folder.deployment ? [] : fundedAccounts(folder);
    const chain = await startDurableChain({
      data: paths.chain,
      port: ports.chain,
      blockTime: options.blockTime,
      funded,
    });
    teardown.add(chain.stop);
    const { rpcUrl } = chain;

    begin("the contracts");
    const deployment = await deployOnce(rpcUrl, folder, paths);

    const runIndexer = async (): Promise<Indexer | undefined> => {
      if (options.indexer === false) return undefined;
      begin("the indexer");
      const { log, signal } = options;
      const indexer = await startIndexer({ deployment, rpcUrl, data: paths.indexer, port: ports.indexer, log, signal });
      teardown.add(() => indexer.stop());
      return indexer;
    };
    // The operator publishes the indexer's address. If that is known beforehand, memory need not wait for the indexer.
    const known = ports.indexer > 0 && options.indexer !== false;
    const early = known ? undefined : await runIndexer();

    begin("the operator");
    const operator = await startOperator({
      data: paths.operator,
      deployment,
      rpcUrls: [rpcUrl],
      client: options.operator?.rpcUrls ? undefined : chain.client,
      publicRpcUrl: rpcUrl,
      graphqlUrl: known ? `http://127.0.0.1:${ports.indexer}/graphql` : early?.graphqlUrl,
      relayerKey: folder.relayerKey,
      port: ports.operator,
      log: options.log,
      ...options.operator,
    });
    teardown.add(() => operator.close());
    const indexer = early ?? (await runIndexer());

    return {
      operatorUrl: operator.url,
      rpcUrl,
      graphqlUrl: indexer?.graphqlUrl,
      explorerUrl: indexer?.url,
      deployment,
      adminKey: folder.adminKey,
      paths,
      failed: new Promise((resolve) => {
        void chain.failed.then(resolve);
        indexer?.exited.catch(resolve);
      }),
      stop: () => teardown.run(),
    };
  });
}

function portsFrom(port: number): Ports {
  if (!Number.isInteger(port) || port < 0 || port > 65_533) {
    throw new SaihmError("invalid_argument", "the port must be from 0 to 65533, since the stack takes the next two");
  }
  return { operator: port, indexer: port && port + 1, chain: port && port + 2 };
}

/** Finds a busy port before any part has started. */
async function checkFree(ports: Ports): Promise<void> {
  for (const port of Object.values(ports)) {
    const server = await serve(() => new Response(null, { status: 503 }), { port });
    await server.close(0);
  }
}

/** The stack's own accounts, and the ten whose keys Anvil and Hardhat publish. Those have coins but no role. */
function fundedAccounts({ adminKey, relayerKey }: StackFolder): Address[] {
  const root = HDKey.fromMasterSeed(mnemonicToSeedSync(`${"test ".repeat(11)}junk`));
  const published = Array.from({ length: 10 }, (_, addressIndex) => hdKeyToAccount(root, { addressIndex }).address);
  return [privateKeyToAddress(adminKey), privateKeyToAddress(relayerKey), ...published];
}

/** Contracts whose start was killed before it wrote the deployment file were never used, and are left behind. */
async function deployOnce(rpcUrl: string, folder: StackFolder, paths: StackPaths): Promise<Deployment> {
  if (folder.deployment) {
    await checkDeployment(connect(rpcUrl), folder.deployment);
    return folder.deployment;
  }
  const relayers = [privateKeyToAddress(folder.relayerKey)];
  const deployment = await deployContracts({ rpcUrl, adminKey: folder.adminKey, relayers });
  writeDeploymentFile(paths.deployment, deployment);
  return deployment;
}
