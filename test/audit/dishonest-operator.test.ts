// A real holder and operator, whose relayer key also anchors three receipts that the holder never signed.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { postAttestation } from "../../src/chain/calls.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import { windowSeconds } from "../../src/protocol/bfsi.ts";
import { envelopeFormat } from "../../src/protocol/envelope.ts";
import { startChain } from "../support/chain.ts";
import { cliJson, runCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { graphql, indexed } from "../support/graphql.ts";
import { quickestDatabase, saihmIndexer } from "../support/indexer.ts";
import { testOperator } from "../support/operator.ts";
import { forgedItem, holderNamed, relayerFor } from "../support/relayer.ts";
import { eventually } from "../support/waiting.ts";

const chain = await startChain();
const indexer = await saihmIndexer(chain, { databaseUrl: await quickestDatabase() });
const { graphqlUrl } = indexer;
const operator = await testOperator(chain, { graphqlUrl });
after(() => Promise.all([operator.stop(), indexer.stop()]).then(chain.stop));

const holder = await operator.holder();
const { holderId } = holder;
const env = { SAIHM_HOME: holder.home, SAIHM_OPERATOR_URL: operator.url };
const stranger = new Transactor(chain.client, chain.strangerKey);
const forged = [1, 2, 3].map(() => forgedItem(holderId));
const signed: string[] = [];

async function byStatus() {
  const { bfsi, bfsi_R: R, bfsi_M: M } = await holder.status();
  return { bfsi, R, M };
}

async function byGraphql(fields: string, attested?: string[]) {
  await indexed(graphqlUrl);
  const query = `query ($attested: [String!]) { bfsi(holderId: "${holderId}", attested: $attested) { ${fields} } }`;
  return (await graphql(graphqlUrl, query, { attested })).bfsi;
}

async function assertAllThreeWays(expected: object) {
  const ways = [await byStatus(), await byGraphql("bfsi R M", signed), await byGraphql("bfsi R M")];
  assert.deepEqual(ways, [expected, expected, expected]);
}

test("with no receipts, R = 0 gives 1.0 in all three ways", () => assertAllThreeWays({ bfsi: 1, R: 0, M: 0 }));

test("3 receipts never signed among 100 give 0.97 from status, and from GraphQL with a list", async () => {
  for (const [round, count] of [40, 30, 27].entries()) {
    const stored = await Promise.all(Array.from({ length: count }, (_, n) => holder.remember(`note ${round}.${n}`)));
    signed.push(...stored.map(({ receiptId }) => receiptId));
    await relayerFor(chain).anchor(forged[round]!);
  }
  const { bfsi, bfsi_R, bfsi_M, warnings } = await cliJson(["status"], { env });
  assert.deepEqual({ bfsi, bfsi_R, bfsi_M }, { bfsi: 0.97, bfsi_R: 100, bfsi_M: 3 });
  assert.match(warnings[0], /below 0.99/);
  assert.deepEqual(await byGraphql("bfsi R M", signed), { bfsi: 0.97, R: 100, M: 3 });
});

/** Posts the holder's real signature over a statement that it never made, and a stranger's over the same. */
async function postForgeries(disowned: string[]) {
  const genuine = await holder.attestation();
  const statement = { ...envelopeFormat.decode(genuine.envelope), terms: { throughOrdinal: 100, disowned } };
  const envelope = envelopeFormat.encode(statement as never);
  const mallory = holderNamed("mallory");
  const signature = mallory.sign("request", envelope);
  for (const forgery of [{}, { signature }, { signature, publicKey: mallory.publicKey }]) {
    await stranger.send(postAttestation(chain.deployment, { ...genuine, envelope, ...forgery }));
  }
}

test("the chain alone cannot tell yet, and a forged attestation that clears the operator changes nothing", async () => {
  await postForgeries([]);
  assert.deepEqual(await byGraphql("bfsi R M uncovered"), { bfsi: 1, R: 100, M: 0, uncovered: 100 });
  assert.equal((await graphql(graphqlUrl, "{ attestations { totalCount } }")).attestations.totalCount, 3);
});

test("saihm audit --attest names the three and posts the attestation, after which GraphQL alone gives 0.97", async () => {
  const { code, stdout } = await runCli(["audit", "--attest", "--json"], {
    env: { ...env, SAIHM_SENDER_KEY: chain.strangerKey },
  });
  const { findings, attestation, indexer } = JSON.parse(stdout);
  assert.equal(code, 1);
  assert.ok(indexer, "the operator's own indexer is compared unless another is named");
  assert.deepEqual(
    findings.map(({ source, subject }: Record<string, string>) => `${source} ${subject}`),
    forged.map(({ record }) => `holder receipt ${record.receiptId}`),
  );
  assert.equal((await chain.client.getTransactionReceipt({ hash: attestation.txHash })).status, "success");
  assert.deepEqual(await byGraphql("bfsi R M uncovered"), { bfsi: 0.97, R: 100, M: 3, uncovered: 0 });
});

test("a forged attestation that blames the operator for more changes nothing either", async () => {
  await postForgeries(signed);
  await assertAllThreeWays({ bfsi: 0.97, R: 100, M: 3 });
});

test("a holder with no coins writes the attestation to a file, and anyone sends it", async () => {
  signed.push((await holder.remember("one more")).receiptId);
  assert.deepEqual(await byGraphql("R uncovered"), { R: 101, uncovered: 1 });
  assert.match((await runCli(["audit", "--attest"], { env })).stderr, /^invalid_argument: .*SAIHM_SENDER_KEY.*--out/);

  const file = join(scratchFolder(), "attestation.json");
  const { stdout } = await runCli(["audit", "--out", file, "--no-graphql"], { env });
  assert.match(stdout, /bfsi 0\.97\d* \(R 101, M 3\)/);
  const { to, data } = JSON.parse(readFileSync(file, "utf8"));
  await stranger.send({ to, data });
  assert.deepEqual(await byGraphql("R M uncovered"), { R: 101, M: 3, uncovered: 0 });
});

test("receipts leave the window after 30 days, in all three ways", async () => {
  await chain.advance(windowSeconds - 3600);
  signed.push((await holder.remember("a month later")).receiptId);
  await assertAllThreeWays({ bfsi: 99 / 102, R: 102, M: 3 });
  await chain.advance(3600);
  await assertAllThreeWays({ bfsi: 1, R: 1, M: 0 });
});

test("an operator that has gone quiet hides neither a receipt that the chain lost, nor one that it forged", async () => {
  const snapshot = await chain.rpc("evm_snapshot");
  const { receiptId, cellId } = await holder.remember("here today");
  await operator.pause();
  await chain.rpc("evm_revert", [snapshot]);
  await relayerFor(chain).anchor(forgedItem(holderId));

  const args = ["audit", "--attest", "--anchor", chain.deployment.contracts.anchor, "--rpc", chain.rpcUrl];
  const paying = { env: { ...env, SAIHM_SENDER_KEY: chain.strangerKey } };
  assert.match((await runCli(args, paying)).stderr, /--unanswered/);
  const { stdout } = await runCli([...args, "--unanswered"], paying);
  assert.match(stdout, /The operator did not answer \(operator_unreachable\)/);
  assert.match(stdout, new RegExp(`receipt ${receiptId}: this REMEMBER on ${cellId} was acknowledged`));
  await eventually(async () => assert.deepEqual(await byGraphql("R M uncovered"), { R: 2, M: 1, uncovered: 0 }));
});
