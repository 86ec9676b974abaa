import { createRequire } from "node:module";
import toolbox from "@nomicfoundation/hardhat-toolbox-viem";
import { defineConfig } from "hardhat/config";

// One build serves the tests, the local stack and Ignition, so what is tested is what is deployed.
const build = {
  version: "0.8.37",
  // The compiler comes from npm, and nothing is downloaded.
  path: createRequire(import.meta.url).resolve("solc/soljson.js"),
  isolated: false,
  settings: { evmVersion: "paris", viaIR: true, optimizer: { enabled: true, runs: 10_000 } },
};

export default defineConfig({
  plugins: [toolbox],
  solidity: { profiles: { default: build, production: build } },
  paths: { tests: { solidity: "test/contracts", nodejs: "test/contracts" } },
});
