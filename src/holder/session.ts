import { deploymentId } from "../chain/deployment.ts";
import type { Identity } from "../protocol/secret/identity.ts";
import { Link } from "./link/link.ts";
import { Memories } from "./memories.ts";
import type { HolderOptions } from "./options.ts";
import { Requests } from "./requests.ts";
import { openStore, type Store } from "./store/store.ts";
import { Sync } from "./sync.ts";

/** The options with their defaults filled in. */
export type Settings = Omit<HolderOptions, "seed" | "passphrase"> & { home: string; operatorUrl: string };

/** Everything that a holder's operations work with. */
export interface Session {
  identity: Identity;
  settings: Settings;
  link: Link;
  store: Store;
  requests: Requests;
  memories: Memories;
  sync: Sync;
}

export async function openSession(identity: Identity, settings: Settings): Promise<Session> {
  const { home, operatorUrl } = settings;
  const link = await Link.open(identity, operatorUrl, home);
  const store = await openStore(home, identity, deploymentId(link.deployment));
  const parts = { identity, link, store, requests: new Requests(identity, link, store), memories: new Memories(store) };
  return { ...parts, settings, sync: new Sync(parts) };
}
