import { Holder, type HolderOptions } from "../../src/holder/index.ts";
import { type StackOptions, startStack } from "../../src/local/index.ts";
import { startCli } from "./cli.ts";
import { scratchFolder } from "./folders.ts";
import { threeFreePorts } from "./processes.ts";

/** A real stack in this process, on free ports. It has the indexer only when asked, since that takes seconds. */
export async function testStack(options: Partial<StackOptions> = {}) {
  const stack = await startStack({ data: scratchFolder(), port: 0, indexer: false, ...options });
  const holders: Holder[] = [];
  return {
    ...stack,
    /** A new holder with a home of its own, closed with the stack. */
    async holder(settings: HolderOptions = {}) {
      const holder = await Holder.open({ home: scratchFolder(), operatorUrl: stack.operatorUrl, ...settings });
      holders.push(holder);
      return holder;
    },
    async stop() {
      await Promise.all(holders.splice(0).map((holder) => holder.close()));
      await stack.stop();
    },
  };
}

/** `saihm up` as a process. Give an earlier result's `data` and `port` to start the same stack again. */
export async function saihmUp({ data = scratchFolder(), port = 0, args = [] as string[], detached = false } = {}) {
  const first = port || (await threeFreePorts());
  return {
    ...(await startCli(["up", "--data", data, "--port", `${first}`, ...args], { detached })),
    data,
    port: first,
  };
}
