// A custodian in its own process beside the signature work that each record needs, and what the proxy adds to a call.
import { createPrivateKey, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { CustodianClient } from "../../src/evidence/client.ts";
import { toPem } from "../../src/evidence/format/keys.ts";
import { beforeFirst, sealRecord } from "../../src/evidence/format/statement.ts";
import { draftOf } from "../../src/evidence/issuer/action.ts";
import { type Es256Signer, es256Signer, newPrivatePem } from "../../src/evidence/keys/signers.ts";
import { packagePath } from "../../src/system/files.ts";
import { cliJson, saihm, startCli } from "../../test/support/cli.ts";
import { attach } from "../../test/support/mcp.ts";
import { hostNode, runOnHost } from "./host.ts";
import {
  type BenchContext,
  type Benchmark,
  type Figure,
  inTurns,
  milliseconds,
  rounded,
  showSpread,
  spread,
} from "./measure.ts";

const agents = 32;
const bareScript = join(import.meta.dirname, "evidence-bare.ts");
const memoryServer = packagePath("node_modules/@modelcontextprotocol/server-memory/dist/index.js");

/** Signed ahead of the clock: the custodian is what is measured. */
function chainOf(signer: Es256Signer, agent: string, length: number): Uint8Array[] {
  const session = randomUUID();
  let previous = beforeFirst;
  return Array.from({ length }, (_, step) => {
    const action = { agent, type: "configuration_change", input: { step }, inputSummary: `Change setting ${step}` };
    const record = { ...draftOf(action, session).record, operator_id: "bench", operator_pubkey_id: "key" };
    const sealed = sealRecord(record, previous, signer);
    previous = sealed;
    return sealed.statement;
  });
}

/** Each agent waits for a receipt before it sends its next record. Any refusal throws. */
async function registrationRate(client: CustodianClient, chains: Uint8Array[][]): Promise<number> {
  const register = async (chain: Uint8Array[]): Promise<void> => {
    for (const statement of chain) await client.register(statement);
  };
  return (1000 * chains.flat().length) / (await milliseconds(() => Promise.all(chains.map(register))));
}

async function registrations({ tiny, folder }: BenchContext): Promise<Figure> {
  const [rounds, length] = tiny ? [1, 3] : [7, 100];
  const signer = es256Signer(createPrivateKey(newPrivatePem()));
  const [data, key] = [join(folder, "custodian"), join(folder, "issuer.pem")];
  writeFileSync(key, toPem(signer.publicKey));
  await cliJson(["evidence", "enrol", "--data", data, "--operator", "bench", "--kid", "key", "--key", key]);
  const custodian = await startCli(["evidence", "serve", "--data", data, "--port", "0", "--rate-limit", "1000000"]);
  const client = new CustodianClient(custodian.info.url);
  const samples: { ours: number; bare: number }[] = [];
  try {
    // The first round only warms both processes up.
    for (let round = 0; round <= rounds; round++) {
      const chains = Array.from({ length: agents }, (_, agent) => chainOf(signer, `agent-${round}-${agent}`, length));
      const bare = await runOnHost<number>(bareScript, [`${chains[0]?.[0]?.length}`, `${agents * length}`]);
      const ours = await registrationRate(client, chains);
      if (round > 0) samples.push({ ours, bare });
    }
  } finally {
    await custodian.stop();
  }
  const [ours, bare] = [spread(samples.map(({ ours }) => ours)), spread(samples.map(({ bare }) => bare))];
  return {
    measure: `Durable evidence registrations over HTTP, ${agents} agents, SQLite`,
    ours: showSpread(ours, "a second"),
    beside: `bare ES256 verify and sign: ${showSpread(bare, "a second")}`,
    result: `${rounded((100 * ours.median) / bare.median)}% of it`,
  };
}

/** The tool does next to nothing, so that what is left is the recording: a signature and two synchronous commits. */
async function proxiedCalls({ tiny, folder }: BenchContext): Promise<Figure> {
  const env = { MEMORY_FILE_PATH: join(folder, "memory.jsonl"), SAIHM_EVIDENCE_HOME: join(folder, "issuer") };
  await cliJson(["evidence", "keygen"], { env });
  const proxy = [...saihm.args, "evidence", "proxy", "--", hostNode, memoryServer];
  const [direct, proxied] = await Promise.all([
    attach(env, { command: hostNode, args: [memoryServer] }),
    attach(env, { command: saihm.command, args: proxy }),
  ]);
  const { bare, ours } = await inTurns(tiny ? 3 : 1000, {
    bare: () => direct.call("read_graph"),
    ours: () => proxied.call("read_graph"),
  }).finally(() => Promise.all([direct.close(), proxied.close()]));
  return {
    measure: "An MCP tool call through the evidence proxy, durably recorded",
    ours: showSpread(ours, "ms"),
    beside: `the same call without it: ${showSpread(bare, "ms")}`,
    result: `${rounded(ours.median - bare.median)} ms more`,
  };
}

export const benchmark: Benchmark = async (context) => [await registrations(context), await proxiedCalls(context)];
