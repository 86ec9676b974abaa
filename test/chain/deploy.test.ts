import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { after, test } from "node:test";
import { type Address, encodeAbiParameters, pad, parseAbiParameters, zeroAddress } from "viem";
import { generatePrivateKey, privateKeyToAddress } from "viem/accounts";
import { networkNamed, parseRelayers } from "../../scripts/deploy/checks.ts";
import { contractNames, readDeploymentFile, solidityNames } from "../../src/chain/deployment.ts";
import { checkDeployment } from "../../src/chain/discover.ts";
import { startDurableChain } from "../../src/local/chain/index.ts";
import { startChain } from "../support/chain.ts";
import { actAsCoti, startCoti } from "../support/coti.ts";
import { scratchFolder } from "../support/folders.ts";
import { mockBlockscout } from "./blockscout.ts";

const coti = await startCoti({ blockTime: 0.2 });
const [admin, relayer] = [coti.adminKey, coti.relayerKey].map(privateKeyToAddress) as [Address, Address];
after(() => coti.stop());

async function refused(run: ReturnType<typeof coti.deploy>, message: RegExp) {
  const { code, output } = await run.ended;
  assert.match(output, message);
  assert.deepEqual([code, existsSync(coti.deploymentFile)], [1, false]);
  assert.ok(!coti.proxy.calls.some(({ method }) => method === "eth_sendRawTransaction"));
}

test("a node of another chain is refused before anything is sent", () =>
  refused(coti.deploy({ network: "cotiMainnet" }), /wrong_deployment: the RPC URL leads to chain 7082400/));

test("a key without coins is refused, with the sum that it needs", () =>
  refused(coti.deploy({}, { SAIHM_ADMIN_KEY: generatePrivateKey() }), /has 0 COTI, and deploying needs 0\.\d+ COTI/));

test("a relayer with a typo, and an unknown network, are refused", () => {
  assert.deepEqual(parseRelayers(` ${relayer}, ${relayer.toLowerCase()},${admin}`), [relayer, admin]);
  for (const list of ["", "0x12", zeroAddress, "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92267"]) {
    assert.throws(() => parseRelayers(list), { code: "invalid_argument" });
  }
  assert.throws(() => networkNamed("coti"), /local, cotiTestnet, cotiMainnet/);
});

test("a deployment that is killed as it sends resumes, pays once, and is verified", async (t) => {
  // The two worst moments: Ignition has chosen a nonce, and never hears whether the node got the transaction.
  for (const arrives of [false, true]) {
    const killed = coti.deploy();
    coti.proxy.behaviour = async (call, forward) => {
      if (call.method !== "eth_sendRawTransaction") return actAsCoti(call, forward);
      if (arrives) await forward(call);
      killed.kill();
      return assert.fail("this cuts the connection");
    };
    const { code, output } = await killed.ended;
    assert.deepEqual([code, existsSync(coti.deploymentFile)], [null, false], output);
  }
  coti.proxy.behaviour = actAsCoti;

  const blockscout = await mockBlockscout();
  t.after(blockscout.stop);
  const { code, output } = await coti.deploy({ verify: true }, { SAIHM_BLOCKSCOUT_URL: blockscout.url }).ended;
  assert.equal(code, 0, output);
  assert.match(output, /Resuming on COTI testnet/);
  assert.ok(!output.includes(coti.adminKey.slice(2)));
  assert.equal(await coti.client.getTransactionCount({ address: admin }), 1);
  const { contracts, startBlock } = readDeploymentFile(coti.deploymentFile);

  await t.test("Blockscout gets each contract's source, settings and constructor arguments", () => {
    const constructorArguments = {
      anchor: encodeAbiParameters(parseAbiParameters("address, address[]"), [admin, [relayer]]),
      sharing: pad(contracts.blacklist),
      votes: pad(contracts.anchor),
      kekRegistry: pad(contracts.anchor),
    };
    for (const name of contractNames) {
      const submission = blockscout.submissions.get(contracts[name])!;
      const { sources, settings } = JSON.parse(submission.sourceCode!);
      const [file, contract] = submission.contractname!.split(":");
      assert.equal(contract, solidityNames[name]);
      assert.ok(sources[file!].content.includes(`contract ${contract} `));
      assert.partialDeepStrictEqual(settings, { evmVersion: "paris", viaIR: true, optimizer: { runs: 10_000 } });
      assert.equal(`0x${submission.constructorArguments}`, constructorArguments[name] ?? "0x");
    }
  });

  await t.test("the local stack's deployment has the same addresses, and the same transaction", async (t) => {
    const local = await startChain({ adminKey: coti.adminKey });
    t.after(() => local.stop());
    const inputAt = async ({ client }, block: number) =>
      (await client.getTransaction({ blockNumber: BigInt(block), index: 0 })).input;
    // Only the last word differs, which is the relayer's address.
    const [ours, theirs] = [await inputAt(coti, startBlock), await inputAt(local, local.deployment.startBlock)];
    assert.equal(ours.slice(0, -40), theirs.slice(0, -40));
    assert.deepEqual(local.deployment.contracts, contracts);
  });

  await t.test("a further deployment does not replace the first one's file", async () => {
    const again = await coti.deploy({ "deployment-id": "rehearsal-further" }).ended;
    assert.match(again.output, /describes an earlier deployment/);
    assert.deepEqual([again.code, readDeploymentFile(coti.deploymentFile).contracts], [1, contracts]);
  });
});

test("the local stack's chain takes a deployment too", async (t) => {
  const chain = await startDurableChain({ data: scratchFolder(), port: 0, funded: [admin] });
  // It lends its command, keys and journal folder.
  const other = await startCoti();
  t.after(() => Promise.all([chain.stop(), other.stop()]));
  const env = { SAIHM_RPC_URL: chain.rpcUrl, SAIHM_ADMIN_KEY: coti.adminKey };
  const { code, output } = await other.deploy({ network: "local", yes: false }, env).ended;
  assert.equal(code, 0, output);
  await checkDeployment(chain.client, readDeploymentFile(other.deploymentFile));
});
