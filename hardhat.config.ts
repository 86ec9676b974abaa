import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import toolbox from "@nomicfoundation/hardhat-toolbox-viem";
import { configVariable, defineConfig } from "hardhat/config";
import deployPlugin from "./scripts/deploy/plugin.ts";
import { networks } from "./src/chain/networks.ts";

const tests = "test/contracts";

// The compiler comes from npm, and nothing is downloaded.
const solc = { version: "0.8.37", path: createRequire(import.meta.url).resolve("solc/soljson.js") };

// One build serves the tests, the local stack and Ignition, so what is tested is what is deployed. The two profiles
// share Hardhat's cache only if they resolve to the same text: hence the two flags, and `optimizer` coming first.
const build = {
  isolated: false,
  toolVersionsInBuildInfo: true,
  compilers: [{ ...solc, settings: { optimizer: { enabled: true, runs: 10_000 }, evmVersion: "paris", viaIR: true } }],
  // Solidity tests load that build as an artifact. Their own code is not optimised, which would take minutes.
  overrides: Object.fromEntries(
    readdirSync(new URL(tests, import.meta.url))
      .filter((file) => file.endsWith(".sol"))
      .map((file) => [
        `${tests}/${file}`,
        { ...solc, settings: { optimizer: { enabled: false }, evmVersion: "paris" } },
      ]),
  ),
};

const [rpcUrl] = process.env.SAIHM_RPC_URL?.split(",") ?? [];

export default defineConfig({
  plugins: [toolbox, deployPlugin],
  solidity: { profiles: { default: build, production: build } },
  paths: { tests: { solidity: tests, nodejs: tests } },
  test: {
    solidity: {
      fuzz: { runs: 256, seed: "0x5a1b" },
      invariant: { runs: 32, depth: 64, failOnRevert: true },
    },
  },
  networks: {
    default: { type: "edr-simulated", hardfork: "merge", blockGasLimit: 120_000_000 },
    ...Object.fromEntries(
      Object.values(networks).map((network) => [
        network.name,
        {
          type: "http" as const,
          chainId: network.chainId,
          url: rpcUrl?.trim() || network.rpcUrl,
          // From the environment, or else from Hardhat's keystore.
          accounts: [configVariable("SAIHM_ADMIN_KEY")],
        },
      ]),
    ),
  },
  chainDescriptors: Object.fromEntries(
    Object.values(networks).flatMap(({ chainId, title, explorerUrl }) => {
      const url = process.env.SAIHM_BLOCKSCOUT_URL || explorerUrl;
      return explorerUrl
        ? [[chainId, { name: title, blockExplorers: { blockscout: { url, apiUrl: `${url}/api` } } }]]
        : [];
    }),
  ),
  verify: { etherscan: { enabled: false }, sourcify: { enabled: false } },
});
