import assert from "node:assert/strict";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { cliJson, runCli, spawnCli, startCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { eventually } from "../support/waiting.ts";
import { needsOverlay, processesWith, rig, sh } from "./rig.ts";

test("init, serve, run, review, merge and verify, as a user types them", async (t) => {
  const root = scratchFolder();
  // Longer than the path of a Unix socket may be.
  const [data, workspace] = [join(root, process.platform === "linux" ? "d".repeat(120) : "d"), join(root, "w")];
  mkdirSync(workspace);
  writeFileSync(join(workspace, "a.txt"), "old\n");
  const flags = ["--data", data, "--workspace", workspace, "--agent", "bot", "--allow", "sh", "cat", "--port", "0"];
  const { profile } = await cliJson(["sass", "init", ...flags]);
  assert.equal(statSync(profile).mode & 0o777, 0o600);
  const daemon = await startCli(["sass", "serve", "--data", data]);
  t.after(() => daemon.stop());
  assert.equal(daemon.info.address, JSON.parse(readFileSync(profile, "utf8")).address);

  const run = (...command: string[]) => runCli(["sass", "run", "--profile", profile, "--", ...command]);
  const ran = await run("sh", "-c", "printf 'new\\033[2J\\n' > a.txt; echo out; echo err >&2; exit 5", "--json");
  assert.deepEqual(ran, { code: 5, signal: null, stdout: "out\n", stderr: "err\n" });
  const refused = await run("date");
  assert.deepEqual([refused.code, refused.stdout], [1, ""]);
  assert.match(refused.stderr, /^response_vi_swap_engaged: "date" is not in allowed_commands.*\n$/);

  const [{ id, changes }] = await cliJson(["sass", "branch", "list", "--data", data]);
  assert.match(`${changes} ${id}`, /^1 [\da-f]{64}$/);
  assert.match((await runCli(["sass", "branch", "diff", id, "--data", data])).stdout, /\n-old\n\+new\\u001b\[2J\n/);
  await cliJson(["sass", "branch", "merge", id, "--data", data]);
  assert.equal(readFileSync(join(workspace, "a.txt"), "utf8"), "new\x1b[2J\n");
  assert.equal((await cliJson(["sass", "audit", "verify", "--data", data])).valid, true);
  assert.equal((await daemon.stop()).code, 0);
  assert.match((await run("cat")).stderr, /^daemon_unreachable: no answer from 127\.0\.0\.1:\d+.*\n$/);
});

test("upload, download, drop, show and purge, as a user types them", async (t) => {
  const { paths, data, root, workspace } = await rig(t);
  const [asAgent, asOwner] = [
    ["--profile", paths.profile],
    ["--data", data],
  ].map(
    (flags) =>
      (...words: string[]) =>
        cliJson(["sass", ...words, ...flags]),
  );
  writeFileSync(join(root, "sent"), "bytes");
  assert.deepEqual(await asAgent("upload", join(root, "sent"), "there", "--compress"), { bytes: 5 });
  await asAgent("download", "there", join(root, "fetched"));
  assert.equal(readFileSync(join(root, "fetched"), "utf8"), "bytes");
  await asOwner("branch", "drop");
  assert.deepEqual([readdirSync(workspace), readdirSync(join(data, "branches"))], [[], []]);
  const { session, content } = (await asOwner("audit", "show")).find(({ method }) => method === "RawFileTransfer");
  assert.equal(content.path, "there");
  assert.deepEqual(await asOwner("audit", "purge", session), { purged: 1 });
});

test("run passes on Ctrl-C, and cancels the command when its reader leaves", async (t) => {
  const { paths } = await rig(t);
  const word = `word${randomInt(1e9)}`;
  const run = (script: string) => spawnCli(["sass", "run", "--profile", paths.profile, "--", "sh", "-c", script, word]);
  const interrupted = run("trap 'exit 9' INT; echo ready; while :; do sleep 1; done");
  const abandoned = run("while :; do echo more; sleep 0.05; done");
  await Promise.all([interrupted, abandoned].map(({ child }) => once(child.stdout, "data")));
  interrupted.child.kill("SIGINT");
  abandoned.child.stdout.destroy();
  assert.deepEqual([(await interrupted.ended).code, (await abandoned.ended).code], [9, 0]);
  await eventually(() => assert.deepEqual(processesWith(word), []));
});

test("overlay: a killed daemon takes its commands along, and loses no work", { skip: needsOverlay }, async (t) => {
  const daemon = await rig(t, { apart: true, policy: { "branching.mode": "overlay" } });
  const seconds = `200.${randomInt(1e9)}`;
  await sh(await daemon.client(), "echo work > done.txt");
  (await daemon.session()).start("Execute", { command: "sleep", args: [seconds] });
  await eventually(() => assert.notDeepEqual(processesWith(seconds), []));
  await daemon.daemon.served.stop("SIGKILL");
  await eventually(() => assert.deepEqual(processesWith(seconds), []), 60_000);
  await daemon.review.merge();
  assert.equal(readFileSync(join(daemon.workspace, "done.txt"), "utf8"), "work\n");
  assert.equal((await daemon.events()).at(-1).type, "branch_merged");
});
