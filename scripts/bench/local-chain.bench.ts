// What durability costs the local chain, and whether that grows with the chain.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { generatePrivateKey, privateKeyToAddress } from "viem/accounts";
import { type BatchItem, batchGas, emptyHead, encodeBatch, nextHead } from "../../src/chain/batch.ts";
import { connect } from "../../src/chain/client.ts";
import { deployContracts } from "../../src/chain/deploy.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import { startAnvil } from "../../src/local/anvil.ts";
import { startDurableChain } from "../../src/local/chain/index.ts";
import type { HolderId } from "../../src/protocol/ids.ts";
import { forgedItem, randomId } from "../../test/support/relayer.ts";
import { type Benchmark, type Figure, inTurns, milliseconds, peakMegabytes, rounded, showSpread } from "./measure.ts";

const key = generatePrivateKey();
const funded = [privateKeyToAddress(key)];

export const benchmark: Benchmark = async ({ tiny, folder }) => {
  const [blocks, rounds] = tiny ? [20, 5] : [20_000, 200];
  const start = (name: string): ReturnType<typeof startDurableChain> =>
    startDurableChain({ data: join(folder, name), port: 0, funded });
  const [grown, fresh, plain] = [await start("grown"), await start("fresh"), await startAnvil({ port: 0, funded })];
  try {
    const anchor = {
      grown: await anchorer(grown.rpcUrl),
      fresh: await anchorer(fresh.rpcUrl),
      plain: await anchorer(plain.rpcUrl),
    };
    for (let block = 0; block < blocks; block++) await anchor.grown(5);
    const times = await inTurns(rounds, {
      grown: () => anchor.grown(1),
      fresh: () => anchor.fresh(1),
      plain: () => anchor.plain(1),
    });
    const compare = (measure: string, ours: keyof typeof times, other: keyof typeof times, name: string): Figure => ({
      measure,
      ours: showSpread(times[ours], "ms"),
      beside: `${name}: ${showSpread(times[other], "ms")}`,
      result: `${rounded(times[ours].median / times[other].median)} times the time`,
    });

    // The files of a running chain, as a kill -9 would leave them.
    cpSync(join(folder, "grown"), join(folder, "killed"), { recursive: true });
    const restart = (): Promise<number> => milliseconds(async () => (await start("killed")).stop());
    const [killed, clean] = [await restart(), await restart()];

    const size = `${rounded(blocks * 5)} receipts in ${rounded(blocks)} blocks`;
    return [
      compare("sign, send and anchor one receipt, durably", "fresh", "plain", "Anvil, which keeps nothing"),
      compare(`the same after ${size}`, "grown", "fresh", "on a new chain"),
      {
        measure: "start and stop that chain after kill -9",
        ours: `${rounded(killed)} ms`,
        beside: `after a clean stop: ${rounded(clean)} ms`,
        result: `Anvil's peak was ${rounded(peakMegabytes(grown.pid))} MB`,
      },
    ];
  } finally {
    await Promise.all([grown.stop(), fresh.stop(), plain.stop()]);
  }
};

/** Deploys the contracts, and gives a function that anchors so many REMEMBERs in one batch, as the operator does. */
async function anchorer(rpcUrl: string): Promise<(count: number) => Promise<void>> {
  const { contracts } = await deployContracts({ rpcUrl, adminKey: key, relayers: funded });
  const transactor = new Transactor(connect(rpcUrl), key);
  const holderId = randomId<HolderId>();
  let head = emptyHead;
  return async (count) => {
    const items: BatchItem[] = Array.from({ length: count }, () => forgedItem(holderId));
    await transactor.send({ to: contracts.anchor, data: encodeBatch(head, items), gas: BigInt(batchGas(items)) });
    head = nextHead(
      head,
      items.map(({ record }) => record),
    );
  };
}
