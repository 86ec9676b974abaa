// What the launcher, src/local/indexer.ts, tells this app through its environment.
import { type Deployment, parseDeployment } from "../src/chain/deployment.ts";
import { isLoopback } from "../src/http/loopback.ts";

function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set; start this app with saihm indexer`);
  return value;
}

export const deployment: Deployment = parseDeployment(JSON.parse(setting("SAIHM_INDEXER_DEPLOYMENT")));

export const rpcUrls: string[] = JSON.parse(setting("SAIHM_INDEXER_RPC_URLS"));

/** A PostgreSQL URL, or PGlite's folder. */
export const database: string = setting("SAIHM_INDEXER_DATABASE");

/** Whether the chain is on this machine, where calls cost nothing. */
export const nearby: boolean = rpcUrls.every((url) => isLoopback(new URL(url).hostname));
