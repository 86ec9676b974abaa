import assert from "node:assert/strict";
import { copyFileSync, existsSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { Branches } from "../../src/sass/branch/branches.ts";
import { SpentNonces } from "../../src/sass/daemon/nonces.ts";
import { initDaemon, parsePolicy, readProfile, startDaemon, verifyAudit } from "../../src/sass/index.ts";
import { PolicyFile } from "../../src/sass/policy/policy-file.ts";
import { packagePath } from "../../src/system/files.ts";
import { silentLog } from "../../src/system/log.ts";
import { scratchFolder } from "../support/folders.ts";
import { rig, sh, writeFiles } from "./rig.ts";

const fixture = (name: string) => packagePath("test/fixtures/sass/v1", name);

test("a bad policy is refused with the place of the fault", () => {
  const good = readFileSync(fixture("policy.yaml"), "utf8");
  for (const [text, message] of [
    ["", /expected object/],
    [`${good}\n  : [`, /is not YAML.* line \d+/],
    [`${good}\nrules: []`, /keys must be unique/],
    [good.replace("version: 1", "version: 2"), /version: must be the number 1/],
    [good.replace("denied_commands", "denyed_commands"), /agents\.coder: .*"denyed_commands"/],
    [good.replace("port: 19284", "port: 22"), /listen\.port: must not be 22/],
    [good.replace("/8", "/80"), /allowed_networks\.0: must be an address/],
    [good.replace("max_concurrent: 4", "max_concurrent: -1"), /max_concurrent/],
  ]) {
    assert.throws(() => parsePolicy(text, "policy.yaml"), { code: "invalid_policy", message });
  }
});

test("a running daemon follows a good edit, in any common encoding, and outlives a bad one", async (t) => {
  const daemon = await rig(t, { allow: ["sh"] });
  const client = await daemon.client();
  const good = readFileSync(daemon.paths.policy, "utf8");
  const { policy_version } = await client.securityStatus();
  writeFileSync(daemon.paths.policy, "agents: [");
  assert.equal(await sh(client, "echo serving"), "serving\n");
  assert.equal((await client.securityStatus()).policy_version, policy_version);
  assert.ok((await daemon.events()).some(({ type }) => type === "policy_refused"));
  writeFileSync(daemon.paths.policy, `\uFEFF${good.replace("- sh", "- echo").replaceAll("\n", "\r\n")}`, "utf16le");
  assert.equal((await client.run("echo")).exitCode, 0);
});

test("an edit that needs a restart is named, and a new workspace is refused", async (t) => {
  const { paths, edit, bin } = await rig(t);
  const file = new PolicyFile(paths.policy);
  edit({ "listen.mutual_tls": true, "branching.per": "session" });
  assert.deepEqual([file.refresh(), file.awaitingRestart], [true, ["listen"]]);
  edit({ workspace: bin });
  assert.throws(() => file.refresh(), { message: /a new workspace needs a restart/ });
});

test("init adds agents, each with a branch of its own, and overwrites nothing", async (t) => {
  const daemon = await rig(t);
  const { data, workspace, root } = daemon;
  const init = (changes = {}) => initDaemon({ data, workspace, agent: "other", allow: ["sh"], ...changes });
  const other = await daemon.client({ ...readProfile((await init()).profile), address: daemon.profile.address });
  await sh(await daemon.client(), "touch mine");
  assert.equal(await sh(other, "ls"), "");

  const before = readFileSync(daemon.paths.policy, "utf8");
  await assert.rejects(init(), { message: /"other" exists already/ });
  await assert.rejects(init({ agent: "../up" }), { message: /name must be/ });
  await assert.rejects(init({ agent: "third", workspace: daemon.bin }), { message: /this daemon serves/ });
  await assert.rejects(init({ workspace: join(root, "none") }), { message: /is not a folder/ });
  await assert.rejects(init({ data: join(workspace, ".sass") }), { message: /keys inside the workspace/ });
  await assert.rejects(startDaemon({ data }), { code: "in_use" });
  assert.deepEqual([readFileSync(daemon.paths.policy, "utf8"), existsSync(join(workspace, ".sass"))], [before, false]);
});

test("a damaged key or certificate is named", async (t) => {
  const { data, daemon } = await rig(t);
  await daemon.stop();
  for (const name of ["server.pem", "server.key", "audit.key"]) {
    writeFileSync(join(data, "keys", name), "garbage");
    await assert.rejects(startDaemon({ data, log: silentLog }), { message: new RegExp(`${name} is damaged`) });
  }
});

test("a damaged profile is refused without repeating its keys", () => {
  const path = join(scratchFolder(), "profile.json");
  const good = readFileSync(fixture("profile.json"), "utf8");
  for (const [text, message] of [
    [good.slice(0, 200), /is not JSON; give the profile/],
    [good.replace("MC4C", "XXXX"), /privateKey: must be an Ed25519 key in PEM$/],
    [good.replace("127.0.0.1:", ""), /address: must be host:port$/],
  ]) {
    writeFileSync(path, text);
    assert.throws(() => readProfile(path), { code: "invalid_profile", message });
  }
});

test("version 1 of every stored format still opens, with the draft's defaults", async () => {
  const { listen, sessions, defences } = parsePolicy(readFileSync(fixture("policy.yaml"), "utf8"), "policy.yaml");
  const defaults = [listen.port, sessions.seconds, sessions.max, defences.challenge_seconds, defences.vi_swap_seconds];
  assert.deepEqual(defaults, [19_284, 3600, 10, 60, 3600]);
  assert.equal(readProfile(fixture("profile.json")).agent, "coder");
  assert.deepEqual((await verifyAudit(fixture("."))).records, 4);

  const root = realpathSync(scratchFolder());
  copyFileSync(fixture("nonces.db"), join(root, "nonces.db"));
  const nonces = new SpentNonces(join(root, "nonces.db"));
  const spend = (nonce: string) => nonces.spend(Buffer.alloc(32), Buffer.from(nonce));
  assert.deepEqual([await spend("spent"), await spend("fresh")], [false, true]);
  await nonces.close();

  const [workspace, branch] = [join(root, "workspace"), join(root, "branches", "ab".repeat(32))];
  const record = readFileSync(fixture("branch.json"), "utf8").replace("/srv/workspace", workspace);
  writeFiles(workspace, { "a.txt": "old\n" });
  writeFiles(branch, { "branch.json": record, "copy/workspace/a.txt": "new\n" });
  copyFileSync(fixture("copied.json"), join(branch, "copied.json"));
  const branches = await Branches.open(join(root, "branches"), () => ({ hidden: [], kept: [] }));
  assert.deepEqual((await branches.diff()).changes, [{ path: "a.txt", kind: "modified", conflict: undefined }]);
});
