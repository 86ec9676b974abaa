// Runs a chain in a process of its own, for tests to kill: `chain-process.ts FOLDER`.
import { startDurableChain } from "../../src/local/chain/index.ts";
import { account } from "./chain-driver.ts";

const chain = await startDurableChain({
  data: process.argv[2]!,
  port: 0,
  funded: [account.address],
  checkpointEvery: 10,
});
console.log(chain.rpcUrl);
throw await chain.failed;
