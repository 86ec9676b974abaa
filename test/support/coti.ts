import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { numberToHex } from "viem";
import { generatePrivateKey, privateKeyToAddress } from "viem/accounts";
import { readDeploymentFile } from "../../src/chain/deployment.ts";
import { chainLimits, networks } from "../../src/chain/networks.ts";
import { startAnvil } from "../../src/local/anvil.ts";
import { type Call, RpcError } from "../../src/local/chain/json-rpc.ts";
import { packagePath } from "../../src/system/files.ts";
import { controlsOf } from "./chain.ts";
import { cleanEnv } from "./cli.ts";
import { scratchFolder } from "./folders.ts";
import { type Behaviour, startRpcProxy } from "./rpc-proxy.ts";

export interface CotiOptions {
  /** Seconds between blocks. COTI's own 5 unless given; fractions work. */
  blockTime?: number;
  network?: "cotiTestnet" | "cotiMainnet";
}

type Refusal = { code: number; message: string };

/** How COTI's nodes are documented to differ from Anvil. */
function refusalOf({ method, params }: Call): Refusal | undefined {
  if (
    !/^(eth|net|web3)_/.test(method) ||
    /^eth_(sendRawTransactionSync|sendTransaction|fillTransaction)$/.test(method)
  ) {
    return { code: -32_601, message: `the method ${method} does not exist/is not available` };
  }
  const tags = params.flatMap((param) => (param && typeof param === "object" ? Object.values(param) : [param]));
  const missing = ["safe", "finalized"].find((tag) => tags.includes(tag));
  if (missing) return { code: -32_000, message: `${missing} block not found` };
  // The pool answers for nonces. An estimate that names no block is of the pending one.
  const pending = tags.includes("pending") || (method === "eth_estimateGas" && params.length < 2);
  if (pending && method !== "eth_getTransactionCount")
    return { code: -32_000, message: "pending block is not available" };
  if (method === "eth_sendRawTransaction" && String(params[0]).length / 2 - 1 > chainLimits.transactionBytes) {
    return { code: -32_000, message: "oversized data" };
  }
  return undefined;
}

export const actAsCoti: Behaviour = (call, forward) => {
  const refusal = refusalOf(call);
  if (refusal) throw new RpcError(refusal.code, refusal.message);
  if (!/^eth_(call|estimateGas)$/.test(call.method)) return forward(call);
  const [first, ...rest] = call.params;
  return forward({ ...call, params: [{ gas: numberToHex(chainLimits.callGas), ...(first as object) }, ...rest] });
};

/** An empty paris chain with COTI's id, behind a loopback proxy that refuses what COTI refuses. */
export async function startCoti({ blockTime = 5, network = "cotiTestnet" }: CotiOptions = {}) {
  const [adminKey, relayerKey, strangerKey] = [generatePrivateKey(), generatePrivateKey(), generatePrivateKey()];
  const funded = [adminKey, relayerKey, strangerKey].map(privateKeyToAddress);
  const anvil = await startAnvil({ port: 0, chainId: networks[network].chainId, blockTime, funded });
  const proxy = await startRpcProxy(anvil.rpcUrl, actAsCoti);
  const rpcUrl = proxy.url;

  // Its own journal, so that a rehearsal never touches that of a real deployment.
  const deploymentId = `rehearsal-${randomUUID()}`;
  const deploymentFile = join(scratchFolder(), "deployment.json");

  /** Starts the documented command against the proxy. `flags` add to the usual ones, or replace them. */
  function deploy(flags: Record<string, string | boolean> = {}, env: Record<string, string> = {}) {
    const relayers = privateKeyToAddress(relayerKey);
    const all = { network, relayers, out: deploymentFile, "deployment-id": deploymentId, yes: true, ...flags };
    const args = Object.entries(all).flatMap(([name, value]) =>
      value === false ? [] : value === true ? [`--${name}`] : [`--${name}`, value],
    );
    // Without the script that installs and builds first: the tests run on what is there.
    const child = spawn("npm", ["run", "--ignore-scripts", "deploy", "--", ...args], {
      cwd: packagePath(),
      env: cleanEnv({
        SAIHM_RPC_URL: rpcUrl,
        SAIHM_BLOCKSCOUT_URL: rpcUrl,
        SAIHM_ADMIN_KEY: adminKey,
        HARDHAT_DISABLE_TELEMETRY: "true",
        npm_config_update_notifier: "false",
        ...env,
      }),
      stdio: ["ignore", "pipe", "pipe"],
      detached: true,
    });
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output += chunk;
      });
    }
    const ended = once(child, "close").then(([code]) => ({ code, output }));
    return { ended, kill: () => process.kill(-(child.pid as number), "SIGKILL") };
  }

  async function stop() {
    proxy.stop();
    await anvil.stop();
    rmSync(packagePath("ignition/deployments", deploymentId), { recursive: true, force: true });
  }
  // `rpc` and `advance` go to the node itself, past the proxy.
  const controls = controlsOf(rpcUrl, anvil.rpcUrl);
  return { ...controls, adminKey, relayerKey, strangerKey, proxy, deploymentFile, deploy, stop };
}

/** That chain, with the contracts deployed by `npm run deploy`. It serves wherever `startChain()` does. */
export async function rehearseCoti(options: CotiOptions = {}) {
  const coti = await startCoti(options);
  const { code, output } = await coti.deploy().ended;
  if (code === 0) return { ...coti, deployment: readDeploymentFile(coti.deploymentFile) };
  await coti.stop();
  throw new Error(`npm run deploy exited with ${code}:\n${output}`);
}
