import assert from "node:assert/strict";
import { createHash, createPrivateKey, generateKeyPairSync, randomUUID, verify } from "node:crypto";
import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { writeDeploymentFile } from "../../src/chain/deployment.ts";
import { createIssuer, Issuer, verifyChain } from "../../src/evidence/index.ts";
import { anchorAudit, startDaemon, verifyAudit } from "../../src/sass/index.ts";
import { AuditLog, createAuditLog } from "../../src/sass/trail/log.ts";
import { startChain } from "../support/chain.ts";
import { cliJson } from "../support/cli.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { rawCall } from "./raw-client.ts";
import { rig, sh } from "./rig.ts";

const linesOf = (data: string) => readFileSync(join(data, "audit/log.jsonl"), "utf8").trimEnd().split("\n");
const mentions = (data: string, text: string) => filesUnder(data).some(({ bytes }) => bytes.includes(text));

test("every transition is recorded, in the draft's chain of hashes and signatures", async (t) => {
  const daemon = await rig(t);
  const client = await daemon.client();
  await sh(client, "touch new");
  await daemon.review.merge();
  await client.close();
  await daemon.daemon.stop();
  const events = await daemon.events();
  assert.deepEqual(
    events.map(({ type, method }) => method ?? type).join(" "),
    "daemon_started session_opened Authenticate ExecuteStream command_ended branch_merged CloseSession session_ended daemon_stopped",
  );
  assert.deepEqual([events[3].response, events[3].content.args, events[4].decision], ["R1", ["-c", "touch new"], 4]);

  const key = readFileSync(join(daemon.data, "audit/public.pem"));
  let previous = Buffer.from("SASS_GENESIS_BLOCK");
  for (const { event, timestamp, chain_hash, signature } of linesOf(daemon.data).map((line) => JSON.parse(line))) {
    previous = createHash("sha256").update(previous).update(JSON.stringify(event)).update(timestamp).digest();
    assert.equal(previous.toString("hex"), chain_hash);
    assert.ok(verify(null, previous, key, Buffer.from(signature, "hex")));
  }
});

test("the verifier finds a changed, moved, removed or cut-off record, and changed content", async (t) => {
  const daemon = await rig(t);
  await sh(await daemon.client(), "echo innocent");
  await daemon.daemon.stop();
  const lines = linesOf(daemon.data);
  const content = join("audit/content", readdirSync(join(daemon.data, "audit/content"))[0]);
  const logged = (changed: string[]) => ["audit/log.jsonl", `${changed.join("\n")}\n`];
  for (const [path, text, message] of [
    [...logged(lines.with(3, lines[3].replace('"R1"', '"R4"'))), /record 4 does not match its chain hash/],
    [...logged(lines.with(3, lines[3].replace(/(?<="signature":")\w+/, "0".repeat(128)))), /record 4 is not signed/],
    [...logged(lines.with(1, lines[2]).with(2, lines[1])), /record 2 is numbered 3/],
    [...logged(lines.slice(1)), /record 1 is numbered 2/],
    [...logged(lines.with(2, "{}")), /record 3 is malformed/],
    [...logged(lines.slice(0, -1)), /the signed head counts/],
    ["audit/head.json", "", /not signed by the daemon's key/],
    [content, readFileSync(join(daemon.data, content), "utf8").replace("innocent", "guilty"), /content of record 4/],
    [content, "", /content of record 4/],
  ]) {
    const original = readFileSync(join(daemon.data, path));
    writeFileSync(join(daemon.data, path), text);
    await assert.rejects(verifyAudit(daemon.data), { code: "audit_invalid", message });
    writeFileSync(join(daemon.data, path), original);
  }

  writeFileSync(join(daemon.data, "audit/log.jsonl"), logged(lines.slice(0, -1))[1]);
  await assert.rejects(startDaemon({ data: daemon.data }), { code: "audit_invalid" });
  appendFileSync(join(daemon.data, "audit/log.jsonl"), `${lines.at(-1)}\n{"chain_ha`);
  await daemon.restart();
  assert.equal((await daemon.events())[lines.length].type, "torn_record_removed");
});

test("a purge removes one session's content and keeps the chain valid; output and variables are never kept", async (t) => {
  const daemon = await rig(t, { files: { note: "printed-text" } });
  const [first, second] = [await daemon.client(), await daemon.client()];
  await first.run("echo", ["first-secret"], { env: { TOKEN: "token-value" } });
  await second.run("cat", ["note", "second-secret"]);
  const kept = () =>
    ["first-secret", "second-secret", "token-value", "printed-text"].filter((text) =>
      mentions(join(daemon.data, "audit"), text),
    );
  assert.deepEqual(kept(), ["first-secret", "second-secret"]);
  await daemon.review.purge({ session: first.sessionId });
  assert.deepEqual([kept(), (await verifyAudit(daemon.data)).purged], [["second-secret"], 2]);
  await sh(first, "true");
  await daemon.review.purge();
  assert.deepEqual([kept(), (await verifyAudit(daemon.data)).purged], [[], 6]);
});

test("a log that grows while it is verified is still valid, and only its durable part counts as such", async () => {
  const data = scratchFolder();
  const { privateKey } = generateKeyPairSync("ed25519");
  createAuditLog(join(data, "audit"), privateKey);
  const log = new AuditLog(join(data, "audit"), privateKey);
  const session = randomUUID();
  const append = () => log.append({ type: "decision", session }, { command: "true" });
  const durable = append();
  log.sync();
  for (let count = 1; count < 400; count++) append();
  const report = await verifyAudit(data, { visit: ({ event }) => event.seq === 2 && append() });
  assert.deepEqual([report.records, report.durable], [400, durable]);
  log.close();
});

test("a flood of strangers is counted rather than recorded one by one", async (t) => {
  const daemon = await rig(t, { policy: { allowed_networks: [] } });
  for (let count = 0; count < 1000; count++) daemon.daemon.core.connects("127.0.0.1", true);
  await assert.rejects(rawCall(daemon.profile, "Ping", {}));
  await daemon.daemon.stop();
  const events = await daemon.events();
  assert.ok(events.length < 500);
  assert.equal(
    events.reduce((sum, { response, R6 = 0 }) => sum + (response === "R6" ? 1 : R6), 0),
    1001,
  );
});

test("an anchored head exposes a log that was rewritten with the daemon's own key", async (t) => {
  const [daemon, chain] = await Promise.all([rig(t), startChain()]);
  t.after(() => chain.stop());
  await sh(await daemon.client(), "true");
  await daemon.daemon.stop();
  const file = join(daemon.root, "deployment.json");
  writeDeploymentFile(file, chain.deployment);
  const flags = ["--data", daemon.data, "--deployment", file, "--rpc", chain.rpcUrl];
  const keyFile = join(daemon.root, "anchor.key");
  writeFileSync(keyFile, `${chain.strangerKey}\n`);
  const { logId, size } = await cliJson(["sass", "audit", "anchor", "--key-file", keyFile, ...flags]);
  const anchor = () =>
    anchorAudit(daemon.data, { deployment: chain.deployment, rpcUrls: [chain.rpcUrl] }, chain.strangerKey);
  assert.equal((await anchor()).txHash, null);
  const check = () => cliJson(["sass", "audit", "verify", "--log-id", logId, ...flags]);
  assert.equal((await check()).witnessed, linesOf(daemon.data).length);

  const [folder, key] = [
    join(daemon.data, "audit"),
    createPrivateKey(readFileSync(join(daemon.data, "keys/audit.key"))),
  ];
  createAuditLog(folder, key);
  const forged = new AuditLog(folder, key);
  for (let count = 0; count <= size; count++) forged.append({ type: "nothing_happened" });
  forged.close();
  assert.equal((await verifyAudit(daemon.data)).records, size + 1);
  await assert.rejects(check(), { message: /is not the witnessed head/ });
  await assert.rejects(anchor(), { code: "audit_invalid" });
});

test("commands are recorded as evidence that points at the audit log", async (t) => {
  const folder = join(scratchFolder(), "issuer");
  await createIssuer({ folder });
  const daemon = await rig(t, { policy: { evidence: { issuer: folder } } });
  const client = await daemon.client();
  await client.run("echo", ["private-word"]);
  await client.run("sh", ["-c", "exit 2"]);
  await daemon.daemon.stop();

  const issuer = await Issuer.open({ folder });
  t.after(() => issuer.close());
  const statements = (await issuer.statements("coder")).map((statement) => Buffer.from(statement));
  assert.equal(verifyChain(statements, { keys: [issuer.publicKey] }).verdict, "verified");
  const decisionHash = Buffer.from(JSON.parse(linesOf(daemon.data)[3]).chain_hash, "hex");
  const outputHash = createHash("sha256").update("private-word\n").digest();
  for (const hash of [decisionHash, outputHash]) assert.ok(statements[0].includes(hash.toString("base64url")));
  assert.deepEqual(
    statements.map((statement) => statement.includes('"failed"')),
    [false, true],
  );
  assert.ok(!mentions(folder, "private-word"));
});
