import { setTimeout as sleep } from "node:timers/promises";
import { type ChainClient, connect } from "../chain/client.ts";
import { deploymentId } from "../chain/deployment.ts";
import { hasCode } from "../protocol/errors.ts";
import type { Database } from "../sql/database.ts";
import { ChainView } from "./anchoring/chain-view.ts";
import { Mirror } from "./anchoring/mirror.ts";
import { Convoy } from "./convoy.ts";
import { Directory } from "./directory.ts";
import { Metrics } from "./metrics.ts";
import type { Settings } from "./options.ts";
import { openDatabase, openTiers } from "./storage.ts";
import { bindDeployment } from "./store/binding.ts";
import type { Tables } from "./store/tables.ts";
import type { Tiers } from "./tiers/tiers.ts";
import { Verifier } from "./verifying/verifier.ts";

/** What the parts of one running operator share. */
export interface Context {
  settings: Settings;
  db: Database<Tables>;
  tiers: Tiers;
  verifier: Verifier;
  directory: Directory;
  client: ChainClient;
  view: ChainView;
  mirror: Mirror;
  convoy: Convoy;
  metrics: Metrics;
}

/**
 * Opens the stores and brings them level with the chain. So tables from an old backup have erased whatever the chain
 * has erased since, before anything is served from them.
 */
export async function openContext(settings: Settings): Promise<Context> {
  const { deployment, log } = settings;
  const client = settings.client ?? connect(settings.rpcUrls, { timeoutMs: 15_000, retryCount: 1 });
  const view = await ChainView.open(client, deployment);
  const tiers = await openTiers(settings);
  const db = await openDatabase(settings);
  try {
    await db.write((tx) => bindDeployment(tx, deployment));
    const mirror = new Mirror({ db, client, deployment, view, log });
    await catchUp(mirror);
    await db.scrub();
    const verifier = new Verifier(log);
    const directory = new Directory(db, verifier, deploymentId(deployment), settings.enrolment);
    return {
      settings,
      db,
      tiers,
      verifier,
      directory,
      client,
      view,
      mirror,
      convoy: new Convoy(),
      metrics: new Metrics(),
    };
  } catch (error) {
    await db.close();
    throw error;
  }
}

/** While blocks arrive, a node's answers can disagree for a moment. That is no reason not to start. */
async function catchUp(mirror: Mirror, triesLeft = 5): Promise<void> {
  try {
    await mirror.sync();
  } catch (error) {
    if (triesLeft === 1 || !hasCode(error, "chain_unreachable")) throw error;
    await sleep(200);
    await catchUp(mirror, triesLeft - 1);
  }
}

export async function closeContext({ db, tiers, verifier }: Context): Promise<void> {
  await verifier.close();
  await db.close();
  await tiers.close();
}
