// A `saihm operator` process under load, beside the signature checks that no operator can do without.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeDeploymentFile } from "../../src/chain/deployment.ts";
import { readHead } from "../../src/chain/reads.ts";
import { toHex } from "../../src/protocol/bytes.ts";
import { cellFormat, cellSigningInput } from "../../src/protocol/cell.ts";
import { acknowledgementFormat, callFormat, rememberBodyFormat } from "../../src/protocol/messages.ts";
import { startChain } from "../../test/support/chain.ts";
import { startCli } from "../../test/support/cli.ts";
import { postCall, rawHolder } from "../../test/support/raw-holder.ts";
import { runOnHost } from "./host.ts";
import { type Benchmark, milliseconds, peakMegabytes, rounded, showSpread, spread } from "./measure.ts";
import type { Signed } from "./operator-verifies.ts";

type RawHolder = ReturnType<typeof rawHolder>;

const baseline = join(import.meta.dirname, "operator-verifies.ts");
const holderCount = 64;
const content = "x".repeat(200);

export const benchmark: Benchmark = async ({ tiny, folder }) => {
  const [rounds, callsEach] = tiny ? [1, 2] : [5, 25];
  const chain = await startChain();
  const deployment = join(folder, "deployment.json");
  writeDeploymentFile(deployment, chain.deployment);
  const args = ["operator", "--data", join(folder, "data"), "--deployment", deployment, "--rpc", chain.rpcUrl];
  const operator = await startCli([...args, "--port", "0"], { env: { SAIHM_RELAYER_KEY: chain.relayerKey } });
  try {
    const { url } = operator.info;
    const holders = Array.from({ length: holderCount }, () => rawHolder(url, chain.deployment));
    await Promise.all(holders.map((holder) => holder.send(holder.sign({ operation: "STATUS" }))));

    const samples = join(folder, "signed.json");
    writeFileSync(samples, JSON.stringify(holders.map(signedBy)));
    const rates = { ours: [] as number[], verifies: [] as number[] };
    const calls = holderCount * callsEach;
    // Round 0 warms the process up.
    for (let round = 0; round <= rounds; round++) {
      const queues = holders.map((holder) =>
        Array.from({ length: callsEach }, () => callFormat.encode(holder.remember(content))),
      );
      const elapsed = await milliseconds(() => Promise.all(queues.map((queue) => postInOrder(url, queue))));
      if (round === 0) continue;
      rates.ours.push((calls * 1000) / elapsed);
      rates.verifies.push(await runOnHost(baseline, [samples, tiny ? "1" : "10"]));
    }
    const { receiptCount } = await readHead(chain.client, chain.deployment);
    if (receiptCount !== calls * (rounds + 1)) throw new Error(`the chain has ${receiptCount} receipts`);

    const [ours, verifies] = [spread(rates.ours), spread(rates.verifies)];
    const megabytes = rounded(peakMegabytes(operator.child.pid as number));
    return [
      {
        measure: `anchored REMEMBERs from ${holderCount} concurrent holders, signed beforehand`,
        ours: showSpread(ours, "a second"),
        beside: `one core doing only the two verifies of each: ${showSpread(verifies, "a second")}`,
        result: `${Math.round((100 * ours.median) / verifies.median)}% of that rate, in ${megabytes} MB`,
      },
    ];
  } finally {
    await operator.stop();
    await chain.stop();
  }
};

async function postInOrder(url: string, calls: Uint8Array[]): Promise<void> {
  for (const call of calls) {
    const { code, answer } = await postCall(url, call);
    if (code !== "ok" || !acknowledgementFormat.decode(answer).txHash) throw new Error(`not anchored: ${code}`);
  }
}

/** The two signatures of one REMEMBER. */
function signedBy({ identity, remember }: RawHolder): Signed {
  const { envelope, signature, body } = remember(content);
  const cell = cellFormat.decode(rememberBodyFormat.decode(body as Uint8Array).cell);
  return {
    publicKey: toHex(identity.publicKey),
    signatures: [
      ["request", toHex(envelope), toHex(signature)],
      ["cell", toHex(cellSigningInput(cell)), toHex(cell.signature)],
    ],
  };
}
