import { isIPv6 } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { ChainClient } from "../../chain/client.ts";
import { checkDeployment } from "../../chain/discover.ts";
import { exchange } from "../../http/client.ts";
import { fromUtf8 } from "../../protocol/bytes.ts";
import { hasCode, messageOf, SaihmError } from "../../protocol/errors.ts";
import { type Ponder, type PonderOptions, runPonder } from "./ponder.ts";
import { advanced, buildOf, isOfChain, type Provenance, parseProvenance, presentProvenance } from "./provenance.ts";
import type { IndexStore } from "./store.ts";

type Settings = Omit<PonderOptions, "database" | "schema" | "port">;

const labelIntervalMs = 10_000;

/** Keeps one Ponder running on an index that is true to the chain. It owns the store. */
export class Supervisor {
  readonly #client: ChainClient;
  readonly #store: IndexStore;
  readonly #settings: Settings;
  readonly #build: string;
  readonly #labelling: NodeJS.Timeout;
  #provenance: Provenance | undefined;
  #ponder: Ponder | undefined;
  #port = 0;
  #stopped: Promise<void> | undefined;

  constructor(client: ChainClient, store: IndexStore, settings: Settings) {
    this.#client = client;
    this.#store = store;
    this.#settings = settings;
    this.#build = buildOf(settings.deployment);
    this.#labelling = setInterval(() => this.#label(false), labelIntervalMs).unref();
  }

  get pid(): number {
    return this.#ponder?.pid ?? Number.NaN;
  }

  /** Gives the URL at which it serves, once it has caught up. */
  async start(port: number, orAnother: boolean): Promise<string> {
    this.#port = port;
    await checkDeployment(this.#client, this.#settings.deployment);
    const found = parseProvenance(await this.#store.readLabel());
    const sameChain = found !== undefined && (await isOfChain(this.#client, found));
    if (sameChain && found.build === this.#build) {
      try {
        return await this.#run(orAnother);
      } catch (error) {
        if (this.#stopped || !hasCode(error, "internal")) throw error;
        this.#settings.log.warn({ cause: messageOf(error) }, "the index cannot be resumed; building it again");
      }
    } else if (found) {
      this.#settings.log.info(`the ${sameChain ? "code" : "chain"} has changed; building the index again`);
    }
    return this.#rebuild(sameChain, orAnother);
  }

  /** Watches a started Ponder. Resolves after `stop`, and rejects if it ends by itself. */
  follow(): Promise<void> {
    const following = this.#follow();
    // A caller need not listen.
    following.catch(() => {});
    return following;
  }

  stop(): Promise<void> {
    this.#stopped ??= this.#shutDown();
    return this.#stopped;
  }

  async #follow(): Promise<void> {
    try {
      for (let ponder = this.#ponder; ponder; ponder = this.#ponder) {
        const failure = await Promise.race([ponder.exited, ponder.stranded]);
        if (failure) throw failure;
        this.#settings.log.warn("the chain has changed further back than can be undone; building the index again");
        await checkDeployment(this.#client, this.#settings.deployment);
        await this.#rebuild(false, false);
      }
    } catch (error) {
      const asked = this.#stopped !== undefined;
      await this.stop();
      if (!asked) throw error;
    }
  }

  async #rebuild(keepChain: boolean, orAnother: boolean): Promise<string> {
    this.#provenance = undefined;
    await this.#ponder?.stop(0);
    this.#refuseIfStopped();
    await this.#store.discard({ keepChain });
    return this.#run(orAnother);
  }

  async #run(orAnother: boolean): Promise<string> {
    const { database, schema } = this.#store;
    const provenance = await presentProvenance(this.#client, this.#build);
    this.#refuseIfStopped();
    await this.#store.begin(JSON.stringify(provenance));
    this.#refuseIfStopped();
    this.#provenance = provenance;
    const ponder = runPonder({ ...this.#settings, database, schema, port: this.#port });
    this.#ponder = ponder;

    const port = await unlessEnded(ponder, ponder.listening);
    if (port !== this.#port && !orAnother) {
      throw new SaihmError("in_use", `port ${this.#port} is in use; stop what uses it, or choose another with --port`);
    }
    this.#port = port;
    const url = localUrl(this.#settings.host, port);
    while (!(await unlessEnded(ponder, hasCaughtUp(url)))) await sleep(100);
    return url;
  }

  #refuseIfStopped(): void {
    if (this.#stopped) throw new SaihmError("indexer_unreachable", "the indexer was stopped");
  }

  /** Moves the label's block up with the chain, for as long as that is the same chain. */
  async #label(closed: boolean): Promise<void> {
    const known = this.#provenance;
    if (!known) return;
    const latest = await advanced(this.#client, known).catch(() => known);
    if (this.#provenance !== known && !closed) return;
    this.#provenance = latest;
    await this.#store.label(JSON.stringify(latest), closed).catch((error) => {
      this.#settings.log.warn({ cause: messageOf(error) }, "cannot label the index");
    });
  }

  async #shutDown(): Promise<void> {
    clearInterval(this.#labelling);
    if (await this.#ponder?.stop()) await this.#label(true);
    await this.#store.close();
  }
}

function unlessEnded<T>(ponder: Ponder, work: Promise<T>): Promise<T> {
  const stranded = ponder.stranded.then(() => new SaihmError("internal", "the chain changed while it was being read"));
  return Promise.race([work, Promise.race([ponder.exited, stranded]).then((error) => Promise.reject(error))]);
}

/** Where this machine reaches a server that is bound to `host`. */
function localUrl(host: string, port: number): string {
  const address = host === "0.0.0.0" ? "127.0.0.1" : host === "::" ? "::1" : host;
  return `http://${isIPv6(address) ? `[${address}]` : address}:${port}`;
}

async function hasCaughtUp(url: string): Promise<boolean> {
  const query = `${url}/graphql?query=${encodeURIComponent("{ indexing { caughtUp } }")}`;
  try {
    const { body } = await exchange(query, { timeoutMs: 60_000, maxBytes: 4096 });
    return JSON.parse(fromUtf8(body) ?? "").data.indexing.caughtUp;
  } catch {
    return false;
  }
}
