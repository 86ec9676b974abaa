import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { copyFileSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { eventually } from "../support/waiting.ts";
import { rawCall } from "./raw-client.ts";
import { needsMode, rig, sh, writeFiles } from "./rig.ts";
import { outputOf } from "./stock-client.ts";

// Every dangerous name here is a stand-in that prints one line.
const standIns = ["wipefs", "sudo", "dropdb"];
const decisions = async (daemon, method = /^Execute/) =>
  (await daemon.events())
    .filter((event) => event.response && method.test(event.method ?? "Execute"))
    .map(({ response }) => response);

test("R1: a permitted command runs, and is recorded", async (t) => {
  const daemon = await rig(t);
  const { response, ended } = (await daemon.session()).start("ExecuteStream", { command: "echo", args: ["hi"] });
  assert.deepEqual([await response, String(outputOf((await ended).messages))], ["R1", "hi\n"]);
  assert.deepEqual(await decisions(daemon), ["R1"]);
});

test("R2: a challenged command runs only after a pass, one pass for each", async (t) => {
  const daemon = await rig(t, { standIns });
  const { response, ended } = (await daemon.session()).start("Execute", { command: "dropdb" });
  const { error, trailers, messages } = await ended;
  assert.deepEqual([await response, error, messages], ["R2", 100, []]);
  assert.equal(trailers.get("x-sass-challenge-ciphertext-bin")[0].length, 64 + 16);
  const client = await daemon.client();
  for (const _ of [1, 2]) assert.equal(String((await client.run("dropdb")).stdout), "stand-in dropdb\n");
  assert.deepEqual(await decisions(daemon), ["R2", "R2", "R1", "R2", "R1"]);
});

test("R3: commands past max_concurrent wait in order, and hear their positions", async (t) => {
  const daemon = await rig(t, { policy: { "agents.coder.max_concurrent": 1, "sessions.max_queued": 2 } });
  const stock = await daemon.session();
  const calls = [];
  for (const [index, args] of [
    ["sleep", "300"],
    ["echo", "second"],
    ["echo", "third"],
  ].entries()) {
    calls.push(stock.start("ExecuteStream", { command: args[0], args: args.slice(1), execution_id: `e${index}` }));
    assert.equal(await calls[index].response, index === 0 ? "R1" : "R3");
  }
  assert.equal(await stock.errorOf("Execute", { command: "true" }), 101);
  assert.equal((await stock.ask("Ping")).active_processes, 1);
  const positions = ({ messages }) =>
    messages.filter(({ is_queued }) => is_queued).map(({ queue_position }) => queue_position);
  await stock.ask("Cancel", { execution_id: "e1" });
  await eventually(() => assert.deepEqual(positions(calls[2]), [2, 1]));
  await stock.ask("Cancel", { execution_id: "e0" });
  const ends = await Promise.all(calls.map(({ ended }) => ended));
  const results = ends.map(({ messages }) => [String(outputOf(messages)), messages.at(-1).exit_code]);
  assert.deepEqual(results, [
    ["", 137],
    ["", 137],
    ["third\n", 0],
  ]);
  assert.deepEqual(await decisions(daemon), ["R1", "R3", "R3", "R3", "R1"]);
});

test("R4: a denied command gets vi, which holds that session and no other", async (t) => {
  const daemon = await rig(t, { standIns });
  const stock = await daemon.session();
  const { response, messages, call } = stock.start("ExecuteStream", { command: "sudo" });
  assert.equal(await response, "R4");
  await eventually(() => assert.ok(outputOf(messages).includes("\x1b[?1049h\x1b[2J\x1b[H\x1b[?25l")));
  call.cancel();
  assert.equal(await stock.start("Execute", { command: "true" }).response, "R4");
  assert.equal(await sh(await daemon.client(), "echo free"), "free\n");
  await assert.rejects((await daemon.client()).run("sudo"), { number: 102, message: /changes user/ });
});

test("R4: the hold ends after its configured time, with error 102", async (t) => {
  const stock = await (await rig(t, { policy: { "defences.vi_swap_seconds": 0.1 } })).session();
  assert.equal(await stock.errorOf("Execute", { command: "date" }), 102);
  assert.equal((await stock.ask("Execute", { command: "true" })).exit_code, 0);
});

test("R5: a critical rule gets a drip of noise, of the configured size", async (t) => {
  const daemon = await rig(t, { standIns, policy: { "defences.tarpit_bytes": 128 * 1024 } });
  const { response, ended } = (await daemon.session()).start("ExecuteStream", { command: "wipefs" });
  const { error, messages } = await ended;
  assert.deepEqual([await response, error, messages.map(({ data }) => data.length)], ["R5", 103, [65_536, 65_536]]);
  assert.equal(new Set(messages[0].data).size, 256);
  assert.deepEqual(await decisions(daemon), ["R5"]);
});

test("R5: a failed challenge is tarpitted, and ends the session", async (t) => {
  const daemon = await rig(t);
  const stock = await daemon.session();
  const guess = { decrypted_plaintext: randomBytes(64), client_ekm_hmac: randomBytes(32) };
  assert.equal(await stock.start("CognitiveChallenge", guess).response, "R5");
  const { active_tarpits, active_sessions } = await (await daemon.client()).securityStatus();
  assert.deepEqual([active_tarpits, active_sessions], [1, 1]);
});

test("R5: a peer that stops reading is cut off, and its place is freed", async (t) => {
  const daemon = await rig(t, { standIns });
  const stock = await daemon.session();
  const headers = { "x-agentssh-session-id": stock.id };
  const stalled = await rawCall(daemon.profile, "ExecuteStream", { command: "wipefs" }, { headers });
  assert.equal(await stalled.response, "R5");
  await stalled.closed;
  await eventually(async () => assert.equal((await stock.ask("SecurityStatus")).active_tarpits, 0));
});

test("R5: strangers on loopback get decoys, and nothing is run or read", async (t) => {
  const daemon = await rig(t, { files: { "secret.txt": "the real text" } });
  const stranger = daemon.stock();
  const [cat, df, ping, upload, download] = await Promise.all([
    stranger.ask("Execute", { command: "sh", args: ["-c", "cat secret.txt; touch made"] }),
    stranger.ask("Execute", { command: "df" }),
    stranger.ask("Ping"),
    stranger.ask("FileUpload", { metadata: { remote_path: "made" } }, { data: Buffer.from("x") }),
    stranger.start("FileDownload", { remote_path: "secret.txt" }).ended,
  ]);
  for (const noise of [cat.stdout, download.messages[1].data]) assert.match(String(noise), /^[\w+/\n]{900,}$/);
  assert.match(String(df.stdout), /^Filesystem.*\n\/dev\/sda1 \d+/);
  assert.match(ping.daemon_version, /^1\.4\./);
  assert.equal(upload.success, false);
  assert.deepEqual([readdirSync(daemon.workspace), readdirSync(join(daemon.data, "branches"))], [["secret.txt"], []]);
  assert.deepEqual(await decisions(daemon, /./), ["R5", "R5", "R5", "R5", "R5"]);
});

test("R6: an address outside the allowlist is dropped before TLS", async (t) => {
  const daemon = await rig(t);
  daemon.edit({ allowed_networks: ["127.0.0.2/32"] });
  await assert.rejects(rawCall(daemon.profile, "Ping", {}), { code: /ECONNRESET|EPIPE/ });
  assert.deepEqual(await decisions(daemon), ["R6"]);
  daemon.edit({ allowed_networks: ["127.0.0.0/8"] });
  assert.equal((await (await daemon.client()).securityStatus()).blocked_ips, 1);
});

for (const mode of ["overlay", "copy"]) {
  const skip = needsMode(mode);
  test(`${mode}: no path, link or variable gets round the capabilities`, { skip }, async (t) => {
    const policy = {
      "branching.mode": mode,
      "agents.coder.allowed_commands": ["cat", "sh", "tool*", "./scripts"],
      "agents.coder.denied_commands": ["tool-denied"],
      "agents.coder.denied_paths": ["private"],
      "sessions.max": 100,
    };
    const files = { "private/key": "secret", "open.txt": "open\n" };
    const daemon = await rig(t, { policy, files, standIns: ["tool-allowed", "tool-denied"] });
    const { root, workspace, bin } = daemon;
    writeFiles(root, { "outside.txt": "secret" });
    writeFiles(workspace, { cat: "#!/bin/sh\necho planted", "scripts/build": "#!/bin/sh\necho built" }, 0o755);
    copyFileSync(join(bin, "tool-denied"), join(workspace, "tool-copy"));
    symlinkSync(join(bin, "tool-denied"), join(workspace, "tool-allowed"));
    symlinkSync(join(bin, "tool-denied"), join(bin, "tool-alias"));
    const client = await daemon.client();
    await sh(
      client,
      `ln -s private/key inner; ln -s '${root}' out; ln -s loop loop; ln -s '${bin}/tool-denied' scripts/x`,
    );

    const programs = [
      join(bin, "tool-denied"),
      `${bin}/../bin/tool-denied`,
      "./tool-allowed",
      "tool-alias",
      "./tool-copy",
    ];
    const paths = ["private/key", "./x/../private/key", "inner", "../outside.txt", "out/outside.txt", "loop"];
    paths.push(
      join(root, "outside.txt"),
      `/proc/self/root${root}/outside.txt`,
      "--file=../outside.txt",
      "-f../outside.txt",
    );
    const attempts = [
      ...[...programs, "./cat", "scripts/x", "scripts/../cat"].map((command) => ["Execute", { command }]),
      ...paths.map((path) => ["Execute", { command: "cat", args: [path] }]),
      ...["..", "out", "private"].map((cwd) => ["Execute", { command: "cat", cwd }]),
      ...["PATH", "LD_PRELOAD"].map((name) => ["Execute", { command: "cat", env: { [name]: "." } }]),
      ...["inner", "out/outside.txt", daemon.paths.profile].map((remote_path) => ["FileDownload", { remote_path }]),
      ...["../new", "out/new", "inner"].map((remote_path) => ["FileUpload", { metadata: { remote_path } }]),
    ];
    const stock = daemon.stock();
    for (const [method, request] of attempts) {
      await stock.authenticate();
      assert.equal(await stock.start(method, request).response, "R4", JSON.stringify(request));
    }

    const output = async (command: string, ...args: string[]) => String((await client.run(command, args)).stdout);
    assert.equal(await output("cat", "scripts/../open.txt", "/dev/null"), "open\n");
    assert.equal(await output("/bin/cat", "open.txt"), "open\n");
    assert.equal(await output("scripts/build"), "built\n");
    assert.equal(await output("tool-allowed", "https://example.test/a/b", "s/a/b/"), "stand-in tool-allowed\n");
  });
}
