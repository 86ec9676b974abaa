// The gas of a REMEMBER, beside the two ways in which the Ethereum Attestation Service would record the same thing.
import { createRequire } from "node:module";
import {
  type Abi,
  type Address,
  concatHex,
  createWalletClient,
  custom,
  encodeFunctionData,
  encodePacked,
  type Hex,
  keccak256,
  zeroAddress,
  zeroHash,
} from "viem";
import { privateKeyToAccount } from "viem/accounts";
import type { BatchItem } from "../../src/chain/batch.ts";
import { hexOf } from "../../src/chain/hex.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import type { HolderId } from "../../src/protocol/ids.ts";
import type { ReceiptRecord } from "../../src/protocol/receipt.ts";
import { startChain, type TestChain } from "../../test/support/chain.ts";
import { forgedItem, randomId, relayerFor } from "../../test/support/relayer.ts";
import { type Benchmark, type Figure, rounded } from "./measure.ts";

/** Records a batch, and gives the gas of the whole transaction. */
type Recorder = (records: ReceiptRecord[]) => Promise<number>;

const batchSize = 100;
const schema = "bytes32 receiptId, bytes32 holderId, bytes32 cellId";

export const benchmark: Benchmark = async () => {
  const chain = await startChain();
  try {
    const holders = Array.from({ length: 10 }, () => randomId<HolderId>());
    const batch = (): BatchItem[] =>
      holders.flatMap((holderId) => Array.from({ length: batchSize / holders.length }, () => forgedItem(holderId)));
    const relayer = relayerFor(chain);
    // Time moves to the start of a day, in which a first batch makes the ten holders returning ones.
    await chain.advance(86_400 - ((await chain.now()) % 86_400));
    await relayer.anchor(...batch());

    const items = batch();
    const ours = (await relayer.anchor(...items)).gasUsed;
    const each = (gas: number): string => `${Math.round(gas / batchSize).toLocaleString("en-US")} gas`;
    const figures: Figure[] = [];
    for (const [name, record] of Object.entries(await deployEas(chain))) {
      const theirs = await record(items.map((item) => item.record));
      figures.push({
        measure: `a REMEMBER in a batch of ${batchSize}, from ${holders.length} returning holders`,
        ours: each(ours),
        beside: `EAS ${name}: ${each(theirs)}`,
        result: `${rounded(theirs / ours)} times less`,
      });
    }
    return figures;
  } finally {
    await chain.stop();
  }
};

/** Deploys the build that EAS publishes, and registers a schema of a receipt's three ids. */
async function deployEas({ client, strangerKey }: TestChain): Promise<Record<string, Recorder>> {
  const wallet = createWalletClient({ account: privateKeyToAccount(strangerKey), transport: custom(client) });
  const transactor = new Transactor(client, strangerKey);

  async function deploy(name: string, args: unknown[]): Promise<{ address: Address; abi: Abi }> {
    const file = `@ethereum-attestation-service/eas-contracts/artifacts/contracts/${name}.sol/${name}.json`;
    const { abi, bytecode }: { abi: Abi; bytecode: Hex } = createRequire(import.meta.url)(file);
    const hash = await wallet.deployContract({ abi, bytecode, args, chain: null });
    return { address: (await client.waitForTransactionReceipt({ hash })).contractAddress as Address, abi };
  }
  async function call(to: { address: Address; abi: Abi }, functionName: string, ...args: unknown[]): Promise<number> {
    const data = encodeFunctionData({ abi: to.abi, functionName, args });
    return Number((await transactor.send({ to: to.address, data })).gasUsed);
  }

  const registry = await deploy("SchemaRegistry", []);
  const eas = await deploy("EAS", [registry.address]);
  await call(registry, "register", schema, zeroAddress, false);
  const schemaId = keccak256(encodePacked(["string", "address", "bool"], [schema, zeroAddress, false]));
  // The cheapest attestation: no recipient, expiry, revocation or reference.
  const bare = { recipient: zeroAddress, expirationTime: 0n, revocable: false, refUID: zeroHash, value: 0n };

  return {
    "multiTimestamp, of the receiptId alone": (records) =>
      call(
        eas,
        "multiTimestamp",
        records.map(({ receiptId }) => hexOf(receiptId)),
      ),
    "multiAttest, of the three ids": (records) => {
      const ids = records.map(({ receiptId, holderId, subjectId }) =>
        concatHex([receiptId, holderId, subjectId].map(hexOf)),
      );
      return call(eas, "multiAttest", [{ schema: schemaId, data: ids.map((data) => ({ ...bare, data })) }]);
    },
  };
}
