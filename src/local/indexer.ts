import { connect } from "../chain/client.ts";
import type { Deployment } from "../chain/deployment.ts";
import { serve } from "../http/serve.ts";
import { messageOf, SaihmError } from "../protocol/errors.ts";
import { isPostgresUrl } from "../sql/database.ts";
import { makePrivateFolder, userPath } from "../system/files.ts";
import { type Logger, silentLog } from "../system/log.ts";
import { type IndexStore, openFolderStore } from "./indexer/store.ts";
import { Supervisor } from "./indexer/supervisor.ts";

export interface IndexerOptions {
  deployment: Deployment;
  /** One node of the deployment's chain, or several. */
  rpcUrl: string | string[];
  /** A folder of the indexer's own. All that it keeps there can be built again from the chain. */
  data: string;
  /** 0 takes any free port. */
  port: number;
  /** Loopback unless given. */
  host?: string | undefined;
  /** A PostgreSQL URL. Without one, the index is kept by PGlite in `data`. */
  databaseUrl?: string | undefined;
  log?: Logger | undefined;
  /** Cancels the start. */
  signal?: AbortSignal | undefined;
}

export interface Indexer {
  /** The explorer. */
  readonly url: string;
  readonly graphqlUrl: string;
  /** Ponder's process. A rebuild starts a new one. */
  readonly pid: number;
  /** Resolves after `stop`, and rejects if the indexer ends by itself. */
  readonly exited: Promise<void>;
  stop(): Promise<void>;
}

/**
 * Runs the Ponder app, and resolves once it serves and has caught up with the chain. An index that was left by other
 * code, another chain or a crash is built again.
 *
 * @example const { graphqlUrl, stop } = await startIndexer({ deployment, rpcUrl, data: "./index", port: 8741 });
 */
export async function startIndexer(options: IndexerOptions): Promise<Indexer> {
  const { deployment, host = "127.0.0.1", log = silentLog, signal } = options;
  signal?.throwIfAborted();
  const rpcUrls = [options.rpcUrl].flat().map((url) => url.trim());
  const client = connect(rpcUrls, { timeoutMs: 10_000 });
  const cwd = userPath(options.data);
  const store = await openStore(cwd, options);
  const supervisor = new Supervisor(client, store, { deployment, rpcUrls, host, cwd, log });

  const stop = (): Promise<void> => supervisor.stop();
  signal?.addEventListener("abort", stop);
  try {
    signal?.throwIfAborted();
    const url = await supervisor.start(await freePort(host, options.port), options.port === 0);
    return {
      url,
      graphqlUrl: `${url}/graphql`,
      get pid(): number {
        return supervisor.pid;
      },
      exited: supervisor.follow(),
      stop,
    };
  } catch (error) {
    await stop();
    throw signal?.aborted ? signal.reason : error;
  } finally {
    signal?.removeEventListener("abort", stop);
  }
}

async function openStore(folder: string, { databaseUrl, deployment }: IndexerOptions): Promise<IndexStore> {
  if (databaseUrl !== undefined && !isPostgresUrl(databaseUrl)) {
    throw new SaihmError("invalid_argument", "the indexer's database must be a postgres:// URL");
  }
  try {
    makePrivateFolder(folder);
    if (databaseUrl === undefined) return openFolderStore(folder);
  } catch (cause) {
    if (cause instanceof SaihmError) throw cause;
    const message = `cannot keep the index in ${folder}: ${messageOf(cause)}; choose another folder with --data`;
    throw new SaihmError("invalid_argument", message, { cause });
  }
  const { openPostgresStore } = await import("./indexer/postgres-store.ts");
  return openPostgresStore(databaseUrl, deployment.chainId);
}

/** Tries the port now, since Ponder would take seconds to find it busy, and then quietly take another. */
async function freePort(host: string, port: number): Promise<number> {
  const probe = await serve(() => new Response(null, { status: 503 }), { host, port });
  await probe.close(0);
  return Number(probe.url.split(":").at(-1));
}
