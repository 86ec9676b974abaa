import { join } from "node:path";
import type { DeploymentId } from "../../protocol/envelope.ts";
import type { Identity } from "../../protocol/secret/identity.ts";
import { nowSeconds, secondsPerDay } from "../../protocol/time.ts";
import { Database } from "../../sql/database.ts";
import { Cache } from "./cache.ts";
import { Outbox } from "./outbox.ts";
import { Secrets } from "./secrets.ts";
import { migrations, type Tables } from "./tables.ts";

/** One holder's local database for one deployment. Any number of processes may have it open. */
export interface Store {
  db: Database<Tables>;
  secrets: Secrets;
  outbox: Outbox;
  cache: Cache;
}

/** A call repeated later than this is taken as a new one. */
const retrySeconds = secondsPerDay;

export async function openStore(home: string, identity: Identity, { chainId, anchor }: DeploymentId): Promise<Store> {
  const name = `${identity.holderId.slice(0, 16)}-${chainId}-${anchor.toLowerCase()}.sqlite`;
  const db = await Database.open<Tables>(join(home, "stores", name), "holder", migrations);
  const secrets = new Secrets(identity);
  const outbox = new Outbox(secrets);
  await db.write((tx) => outbox.dropOlderThan(tx, nowSeconds() - retrySeconds));
  return { db, secrets, outbox, cache: new Cache(secrets, outbox) };
}
