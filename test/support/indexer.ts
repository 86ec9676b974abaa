import type { TestChain } from "./chain.ts";
import { startCli } from "./cli.ts";
import { scratchFolder } from "./folders.ts";
import { freshPostgres, withoutPostgres } from "./postgres.ts";

type Chain = Pick<TestChain, "rpcUrl" | "deployment">;
type Store = { data?: string; databaseUrl?: string | undefined };

export function indexerArguments({ rpcUrl, deployment }: Chain, { data = scratchFolder(), databaseUrl }: Store = {}) {
  const database = databaseUrl ? ["--database", databaseUrl] : [];
  return ["indexer", "--anchor", deployment.contracts.anchor, "--rpc", rpcUrl, "--data", data, ...database];
}

/** `saihm indexer` as a process, once it has caught up. Give an earlier result's `store` to start on the same index. */
export async function saihmIndexer(chain: Chain, { data = scratchFolder(), databaseUrl }: Store = {}, port = 0) {
  const store = { data, databaseUrl };
  const service = await startCli([...indexerArguments(chain, store), "--port", `${port}`]);
  return { ...service, ...(service.info as { url: string; graphqlUrl: string }), store };
}

/** For a test that is about no database: PostgreSQL if there is one, on which an indexer starts in half the time. */
export async function quickestDatabase() {
  return withoutPostgres ? undefined : freshPostgres();
}
