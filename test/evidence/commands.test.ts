import assert from "node:assert/strict";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { cliJson, runCli, startCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { hashOf, recordOf } from "./support.ts";

// One story, in which each test goes on from the last.
const cwd = scratchFolder();
// A deployment that is set for memory must not take these commands to a chain.
const env = { SAIHM_HOME: join(cwd, "home"), SAIHM_DEPLOYMENT: "none.json" };
const words = (command) => ["evidence", ...command.split(" ")];
const evidence = (command) => cliJson(words(command), { cwd, env });
const key = "home/evidence/issuer-1.pub.pem";
let [custodian, salt] = [];
after(() => custodian?.stop());

async function assertRefused(command, message) {
  const { code, stdout, stderr } = await runCli(words(command), { cwd, env });
  assert.deepEqual([code, stdout, stderr.split("\n").length], [1, "", 2], stderr);
  assert.match(stderr, message);
}

test("keygen, enrol and serve set up an issuer and a custodian", async () => {
  assert.equal((await evidence("keygen --operator acme --kid 2026")).publicKey, join(cwd, key));
  assert.equal((await evidence(`enrol --data custodian --operator acme --kid 2026 --key ${key}`)).kid, "2026");
  custodian = await startCli(words("serve --data custodian --port 0"), { cwd, env });
  assert.deepEqual(Object.keys(custodian.info), ["url"]);
  assert.match(custodian.info.url, /^http:\/\/127\.0\.0\.1:\d+$/);
});

test("record signs an action, and delivers the outbox once it has a custodian", async () => {
  const plan = "A file of any size is hashed. ".repeat(50_000);
  writeFileSync(join(cwd, "plan"), plan);
  const first = await evidence("record --type configuration_change --input-file plan --ref ticket=a=1 --out 0.cose");
  assert.deepEqual([first.agent, first.sequence, first.receipted], ["default", 0, false]);
  const { input_hash, external_refs } = recordOf(readFileSync(join(cwd, "0.cose")));
  assert.deepEqual([input_hash, external_refs[0].ref_value], [hashOf(plan), "a=1"]);

  const payment = "--type payment_execution --input-summary Ada --redact input_summary --salt";
  const second = await evidence(`record ${payment} --custodian ${custodian.info.url} --out 1.cose`);
  assert.deepEqual([second.sequence, second.receipted], [1, true]);
  salt = second.salts.input_summary;
});

test("verify checks a chain offline, and names the record and the step that fails", async () => {
  writeFileSync(join(cwd, "reveal.yaml"), `- { sequence: 1, path: input_summary, value: Ada, salt: "${salt}" }`);
  const { verdict, records, disclosures } = await evidence(`verify 0.cose 1.cose --key ${key} --reveal reveal.yaml`);
  assert.deepEqual([verdict, records, disclosures], ["verified", 2, 1]);
  await assertRefused(
    `verify 1.cose 0.cose --key ${key}`,
    /record 1 \(.*1\.cose\) fails step 4 \(sequence completeness\)/,
  );
});

test("after revoke and rotate the chain goes on, and an auditor's token exports all of it", async () => {
  await evidence("revoke --data custodian --operator acme --kid 2026");
  const { publicKey } = await evidence("rotate --kid 2027");
  await evidence(`enrol --data custodian --operator acme --kid 2027 --key ${publicKey}`);
  assert.deepEqual((await evidence("flush")).chains, [{ agent: "default", records: 3, waiting: 0 }]);

  const { token } = await evidence("token --data custodian --operator acme --purpose audit");
  await evidence(`export --custodian ${custodian.info.url} --token ${token} --out bundle`);
  assert.ok(existsSync(join(cwd, "bundle/report.html")));
  const { code } = await custodian.stop();
  const { verdict, receipts } = await evidence(
    `verify bundle --key ${key} --custodian-key custodian/custodian.pub.pem`,
  );
  assert.deepEqual([code, verdict, receipts], [0, "verified", 3]);
});

test("the issuer's own copy can be shown and exported with the custodian gone", async () => {
  const { keys, chains } = await evidence("status");
  assert.deepEqual([keys.map(({ kid }) => kid), chains.length], [["2026", "2027"], 1]);
  const { record_id } = recordOf(readFileSync(join(cwd, "1.cose")));
  assert.deepEqual(await evidence(`salts ${record_id}`), { sequence: 1, salts: { input_summary: salt } });
  assert.equal((await evidence("export --out own")).records, 3);
});
