import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import type { Hex } from "viem";
import { privateKeyToAddress } from "viem/accounts";
import { writeDeploymentFile } from "../../src/chain/deployment.ts";
import { isRelayer, readAdmin, readGovernanceForm, readKek } from "../../src/chain/reads.ts";
import { secondsPerDay } from "../../src/protocol/time.ts";
import { startChain } from "../support/chain.ts";
import { runCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { testOperator } from "../support/operator.ts";
import { holderNamed, relayerFor } from "../support/relayer.ts";

const chain = await startChain();
const { client, deployment, adminKey, relayerKey, strangerKey } = chain;
after(() => chain.stop());

const folder = scratchFolder();
const [admin, relayer, stranger] = [adminKey, relayerKey, strangerKey].map(
  (key) => privateKeyToAddress(key).toLowerCase() as Hex,
) as [Hex, Hex, Hex];
const settings = { SAIHM_DEPLOYMENT: join(folder, "deployment.json"), SAIHM_RPC_URL: chain.rpcUrl };
writeDeploymentFile(settings.SAIHM_DEPLOYMENT, deployment);

const run = (key: string, ...args: string[]) => runCli(args, { env: { ...settings, SAIHM_ADMIN_KEY: key } });

async function says(result: ReturnType<typeof run>, text: string) {
  const { code, stdout, stderr } = await result;
  assert.deepEqual([code, stderr], [0, ""]);
  assert.ok(stdout.includes(text), stdout);
}

async function refused(result: ReturnType<typeof run>, message: RegExp) {
  const { code, stdout, stderr } = await result;
  assert.match(stderr, message);
  assert.deepEqual([code, stdout, stderr.trim().split("\n").length], [1, "", 1]);
  return stderr;
}

test("a passed proposal is executed by any account", async () => {
  const [alice, anchorer] = [holderNamed("alice"), relayerFor(chain)];
  const proposal = anchorer.propose(alice, "voting-window", { seconds: secondsPerDay });
  await anchorer.anchor(anchorer.remember(alice), proposal, anchorer.vote(alice, proposal.id, "FOR"));
  await refused(run(strangerKey, "execute", proposal.id), /^proposal_not_passed: .* is OPEN/);
  await chain.advance(14 * secondsPerDay);
  await says(run(strangerKey, "execute", proposal.id), "New proposals are open for 86400 seconds.");
  assert.equal((await readGovernanceForm(client, deployment)).votingWindow, secondsPerDay);
});

test("a relayer is added and removed, and removing a mistyped one fails", async () => {
  const keyFile = join(folder, "admin.key");
  writeFileSync(keyFile, adminKey);
  await says(run(strangerKey, "admin", "add-relayer", stranger, "--key-file", keyFile), `${stranger} may now anchor.`);
  assert.equal(await isRelayer(client, deployment, stranger), true);
  await says(run(adminKey, "admin", "remove-relayer", stranger), `${stranger} may no longer anchor.`);
  assert.equal(await isRelayer(client, deployment, stranger), false);
  await refused(run(adminKey, "admin", "remove-relayer", admin), /is not a relayer/);
});

test("a KEK is rotated, and revoked only when the loss is confirmed", async () => {
  await says(run(adminKey, "admin", "rotate-kek"), "New cells use KEK version 2.");
  await refused(run(adminKey, "admin", "revoke-kek", "1"), /lost for good.*--yes/);
  assert.deepEqual(await readKek(client, deployment), { current: 2, revoked: [] });
  await says(run(adminKey, "admin", "revoke-kek", "1", "--yes"), "KEK version 1 is revoked.");
  assert.deepEqual(await readKek(client, deployment), { current: 2, revoked: [1] });
});

test("the admin role moves only when a standing offer is accepted", async () => {
  await says(run(adminKey, "admin", "transfer", relayer), "becomes the admin once");
  await says(run(adminKey, "admin", "cancel-transfer"), "The offer is withdrawn.");
  await refused(run(relayerKey, "admin", "accept"), /^rejected_by_chain: .* lacks the role/);
  await says(run(adminKey, "admin", "transfer", stranger, "--json"), `"pendingAdmin":"${stranger}"`);
  assert.deepEqual(await readAdmin(client, deployment), { admin, pendingAdmin: stranger });
  await says(run(strangerKey, "admin", "accept"), `${stranger} is the admin.`);
  assert.deepEqual(await readAdmin(client, deployment), { admin: stranger, pendingAdmin: undefined });
});

test("show needs no key, and finds the deployment from the anchor or the operator", async (t) => {
  const flags = ["--anchor", deployment.contracts.anchor, "--rpc", chain.rpcUrl];
  const shown = JSON.parse((await runCli(["admin", "show", "--json", ...flags])).stdout);
  const now = { admin: (await readAdmin(client, deployment)).admin, kek: await readKek(client, deployment) };
  assert.partialDeepStrictEqual(shown, now);
  assert.deepEqual(shown.relayers, [relayer]);

  const operator = await testOperator(chain);
  t.after(() => operator.stop());
  await says(runCli(["admin", "show"], { env: { SAIHM_OPERATOR_URL: operator.url } }), `relayers   ${relayer}\n`);
});

test("a key that is missing or misplaced is refused, and never repeated", async () => {
  await refused(run("", "admin", "rotate-kek"), /SAIHM_ADMIN_KEY, or with --key-file/);
  const digits = adminKey.slice(2);
  for (const args of [
    ["rotate-kek", "--key-file", adminKey],
    ["add-relayer", adminKey],
  ]) {
    assert.ok(!(await refused(run(adminKey, "admin", ...args), /^invalid_argument/)).includes(digits));
  }
});
