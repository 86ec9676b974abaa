import assert from "node:assert/strict";
import { Holder, type HolderOptions } from "../../src/holder/index.ts";
import { type OperatorOptions, startOperator } from "../../src/operator/index.ts";
import type { startChain } from "./chain.ts";
import { scratchFolder } from "./folders.ts";

type Chain = Pick<Awaited<ReturnType<typeof startChain>>, "rpcUrl" | "deployment" | "relayerKey">;

/** A real operator in this process, on a chain that the test controls. */
export async function testOperator(chain: Chain, settings: Partial<OperatorOptions> = {}) {
  const { deployment, relayerKey, rpcUrl } = chain;
  const options = {
    data: scratchFolder(),
    deployment,
    relayerKey,
    rpcUrls: [rpcUrl],
    publicRpcUrl: rpcUrl,
    port: 0,
    ...settings,
  };
  let running = await startOperator(options);
  const { url } = running;
  const holders: Holder[] = [];

  /** A holder with a home of its own, closed with the operator. */
  async function holder(settings: HolderOptions = {}) {
    const home = settings.home ?? scratchFolder();
    const opened = Object.assign(await Holder.open({ operatorUrl: url, ...settings, home }), { home });
    holders.push(opened);
    return opened;
  }

  return {
    url,
    options,
    holder,
    /** A holder that is in the directory, so that others can share with it. */
    async enrolled(settings: HolderOptions = {}) {
      const opened = await holder(settings);
      await opened.recall();
      return opened;
    },
    pause: () => running.close(),
    /** Starts it again at the same address. */
    async restart(changes: Partial<OperatorOptions> = {}) {
      await running.close();
      running = await startOperator({ ...options, port: Number(new URL(url).port), ...changes });
    },
    async metric(name: string) {
      const text = await (await fetch(`${url}/metrics`)).text();
      return Number(new RegExp(`^saihm_${name} (\\S+)$`, "m").exec(text)?.[1]);
    },
    async stop() {
      await Promise.all(holders.splice(0).map((opened) => opened.close()));
      await running.close();
    },
  };
}

/** The text of everything that a holder can read, newest first. Any unreadable cell fails the test. */
export async function contents(holder: Holder, options = {}) {
  const { cells, problems } = await holder.recall({ limit: 1000, ...options });
  assert.deepEqual(problems, []);
  return cells.map((cell) => cell.content);
}

export function refuses(call: Promise<unknown>, code: string, message?: RegExp) {
  return assert.rejects(call, { code, ...(message && { message }) });
}
