// Durable registrations a second at a custodian in its own process, beside the signature work that each one needs.
import { createPrivateKey, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { CustodianClient } from "../../src/evidence/client.ts";
import { toPem } from "../../src/evidence/format/keys.ts";
import { beforeFirst, sealRecord } from "../../src/evidence/format/statement.ts";
import { draftOf } from "../../src/evidence/issuer/action.ts";
import { type Es256Signer, es256Signer, newPrivatePem } from "../../src/evidence/keys/signers.ts";
import { cliJson, startCli } from "../../test/support/cli.ts";
import { type Benchmark, milliseconds, rounded, showSpread, spread } from "./measure.ts";

const agents = 32;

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

/** One verification and one signature, on one thread, with nothing around them. */
async function bareRate(signer: Es256Signer, message: Uint8Array, times: number): Promise<number> {
  const signature = signer.sign(message);
  const ms = await milliseconds(() => {
    for (let done = 0; done < times; done++) {
      if (!signer.publicKey.verify(message, signature)) throw new Error("the signature does not verify");
      signer.sign(message);
    }
  });
  return (1000 * times) / ms;
}

/** Each agent waits for a receipt before it sends its next record. Any refusal throws. */
async function registrationRate(client: CustodianClient, chains: Uint8Array[][]): Promise<number> {
  const register = async (chain: Uint8Array[]): Promise<void> => {
    for (const statement of chain) await client.register(statement);
  };
  return (1000 * chains.flat().length) / (await milliseconds(() => Promise.all(chains.map(register))));
}

export const benchmark: Benchmark = async ({ tiny, folder }) => {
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
      const bare = await bareRate(signer, chains[0]?.[0] as Uint8Array, agents * length);
      const ours = await registrationRate(client, chains);
      if (round > 0) samples.push({ ours, bare });
    }
  } finally {
    await custodian.stop();
  }
  const [ours, bare] = [spread(samples.map(({ ours }) => ours)), spread(samples.map(({ bare }) => bare))];
  return [
    {
      measure: `Durable evidence registrations over HTTP, ${agents} agents, SQLite`,
      ours: showSpread(ours, "a second"),
      beside: `bare ES256 verify and sign: ${showSpread(bare, "a second")}`,
      result: `${rounded((100 * ours.median) / bare.median)}% of it`,
    },
  ];
};
