import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { removeTree } from "../../src/sass/branch/tree.ts";
import { scratchFolder } from "../support/folders.ts";
import { eventually } from "../support/waiting.ts";
import { needsMode, needsOrdinaryUser, needsOverlay, rig, sh, writeFiles } from "./rig.ts";

const files = { "edit.txt": "one\n", "gone.txt": "bye\n", "keep.txt": "same\n", "dir/old.txt": "old\n" };
const work = "echo two >> edit.txt; rm gone.txt; mkdir -p new/deep; echo fresh > new/deep/file.txt";

/** Everything under a folder, with its mode and content. */
function snapshot(root: string, folder = "") {
  return Object.fromEntries(
    fs.readdirSync(join(root, folder)).flatMap((name) => {
      const [path, full] = [join(folder, name), join(root, folder, name)];
      const stats = fs.lstatSync(full);
      if (stats.isSymbolicLink()) return [[path, `-> ${fs.readlinkSync(full)}`]];
      if (stats.isDirectory()) return [[path, stats.mode], ...Object.entries(snapshot(root, path))];
      return [[path, `${stats.mode} ${fs.readFileSync(full)}`]];
    }),
  );
}

const stops = [];
after(() => Promise.all(stops.map((stop) => stop())));

for (const mode of ["overlay", "copy"]) {
  const skip = needsMode(mode);
  let shared: ReturnType<typeof rig>;
  /** One daemon serves a mode's tests, each of which finds the same files and no branch. */
  const setUp = async () => {
    shared ??= rig({ after: (stop) => stops.push(stop) }, { policy: { "branching.mode": mode, "sessions.max": 99 } });
    const daemon = await shared;
    for (const id of fs.readdirSync(join(daemon.data, "branches"))) await daemon.review.drop({ id });
    for (const name of fs.readdirSync(daemon.workspace)) await removeTree(join(daemon.workspace, name));
    writeFiles(daemon.workspace, files);
    const read = (path: string) => fs.readFileSync(join(daemon.workspace, path), "utf8");
    const changes = async () => (await daemon.review.diff()).changes.map(({ kind, path }) => `${kind} ${path}`);
    return { ...daemon, agent: await daemon.client(), before: snapshot(daemon.workspace), read, changes };
  };

  test(`${mode}: edits, new files and deletions stay off the workspace until merge`, { skip }, async () => {
    const { agent, client, workspace, review, before, read, changes } = await setUp();
    await sh(agent, work);
    assert.deepEqual(snapshot(workspace), before);
    assert.equal(await sh(await client(), "cat edit.txt; ls"), "one\ntwo\ndir\nedit.txt\nkeep.txt\nnew\n");
    assert.deepEqual(
      (await review.list()).map((branch) => [branch.changes, branch.mode]),
      [[3, mode]],
    );
    assert.deepEqual(await changes(), ["modified edit.txt", "deleted gone.txt", "added new/deep/file.txt"]);
    assert.match((await review.diff()).patch, /--- a\/edit.txt\n\+\+\+ b\/edit.txt\n@@ -1,1 \+1,2 @@\n one\n\+two\n/);
    assert.deepEqual(snapshot(workspace), before);

    assert.equal((await review.merge()).merged, 3);
    assert.deepEqual([read("edit.txt"), read("new/deep/file.txt")], ["one\ntwo\n", "fresh\n"]);
    assert.deepEqual(fs.readdirSync(workspace), ["dir", "edit.txt", "keep.txt", "new"]);
    assert.equal(await sh(agent, "cat edit.txt"), "one\ntwo\n");
    assert.deepEqual(await review.list(), []);
  });

  test(`${mode}: drop leaves no trace`, { skip }, async () => {
    const { agent, workspace, data, review, before } = await setUp();
    await sh(agent, `${work}; echo x > "$TMPDIR/cache"; chmod 500 new`);
    await review.drop();
    assert.deepEqual(snapshot(workspace), before);
    assert.deepEqual(fs.readdirSync(join(data, "branches")), []);
    assert.equal(await sh(agent, 'cat edit.txt gone.txt; ls "$TMPDIR"'), "one\nbye\n");
  });

  test(`${mode}: a merge refuses files that changed underneath it, and merges nothing`, { skip }, async () => {
    const { agent, workspace, review, read } = await setUp();
    await sh(agent, `${work}; rm -r dir; echo mine > both.txt`);
    writeFiles(workspace, {
      "edit.txt": "theirs\n",
      "gone.txt": "wanted\n",
      "both.txt": "theirs\n",
      "dir/late.txt": "",
    });
    await sh(agent, "true");
    const theirs = snapshot(workspace);
    const conflicts = (await review.diff()).changes.filter(({ conflict }) => conflict).map(({ path }) => path);
    assert.deepEqual(conflicts, ["both.txt", "dir/late.txt", "edit.txt", "gone.txt"]);
    await assert.rejects(review.merge(), { code: "merge_conflict", message: /"edit.txt" changed in the workspace/ });
    assert.deepEqual(snapshot(workspace), theirs);
    await review.merge({ force: true });
    assert.equal(read("edit.txt"), "one\ntwo\n");
  });

  test(`${mode}: a file deleted, or edited mid-command, underneath the agent is a conflict`, { skip }, async () => {
    const { agent, workspace, review } = await setUp();
    await sh(agent, "echo more >> gone.txt; echo new > dir/new.txt");
    const script = "echo two >> edit.txt; echo ready; until [ -e go ]; do sleep 0.05; done";
    for await (const event of agent.stream("sh", ["-c", script])) {
      if (event.type !== "stdout") continue;
      await assert.rejects(review.merge(), { code: "branch_busy" });
      writeFiles(workspace, { "edit.txt": "theirs\n" });
      await sh(agent, "touch go");
    }
    for (const path of ["gone.txt", "dir"]) fs.rmSync(join(workspace, path), { recursive: true });
    const conflicts = (await review.diff()).changes.filter(({ conflict }) => conflict).map(({ path }) => path);
    assert.deepEqual(conflicts, ["dir", "edit.txt", "gone.txt"]);
  });

  test(`${mode}: reads follow the real workspace, whose other changes survive a merge`, { skip }, async () => {
    const { agent, workspace, review, read } = await setUp();
    await sh(agent, "cat keep.txt gone.txt; ! cat later.txt; echo two >> edit.txt; touch dir/old.txt");
    writeFiles(workspace, { saved: "replaced\n", "later.txt": "later\n", "dir/old.txt": "newer\n" });
    fs.renameSync(join(workspace, "saved"), join(workspace, "keep.txt"));
    fs.rmSync(join(workspace, "gone.txt"));
    assert.equal(await sh(agent, "cat keep.txt later.txt; ! cat gone.txt"), "replaced\nlater\n");
    await sh(agent, "cat keep.txt; ! cat gone.txt");
    // An overlay forgets what it has seen while it rests, and a review looks again.
    await sleep(50);
    writeFiles(workspace, { "gone.txt": "back\n" });
    assert.equal(await sh(agent, "cat gone.txt"), "back\n");
    await sleep(50);
    await review.list();
    fs.rmSync(join(workspace, "gone.txt"));
    await sh(agent, "! cat gone.txt");
    assert.equal((await review.merge()).merged, 1);
    assert.deepEqual([read("keep.txt"), read("dir/old.txt")], ["replaced\n", "newer\n"]);
  });

  test(`${mode}: absolute paths, links and uploads all land in the branch`, { skip }, async () => {
    const { agent, workspace, root, changes } = await setUp();
    fs.symlinkSync(join(workspace, "edit.txt"), join(workspace, "link"));
    const before = snapshot(workspace);
    writeFiles(root, { local: "uploaded\n" });
    await agent.upload(join(root, "local"), "up/load.txt");
    await agent.run("touch", [join(workspace, "absolute")]);
    await sh(agent, `cat up/load.txt >> link; echo x > '${workspace}/spelled'`);
    await agent.download(join(workspace, "edit.txt"), join(root, "fetched"));
    assert.equal(fs.readFileSync(join(root, "fetched"), "utf8"), "one\nuploaded\n");
    assert.deepEqual(snapshot(workspace), before);
    assert.deepEqual(await changes(), ["added absolute", "modified edit.txt", "added spelled", "added up/load.txt"]);
  });

  test(`${mode}: caches go to scratch space, and not into the branch`, { skip }, async () => {
    const { agent, review } = await setUp();
    await sh(
      agent,
      'for d in "$TMPDIR" "$npm_config_cache" "$CARGO_TARGET_DIR"; do mkdir -p "$d"; echo x > "$d/f"; done',
    );
    const cached = (await sh(agent, 'printf %s "$npm_config_cache/f"')).trim();
    assert.equal(String((await agent.run("cat", [cached])).stdout), "x\n");
    assert.deepEqual(await review.list(), []);
  });

  test(`${mode}: a branch outlives its daemon, and merges only as it was reviewed`, { skip }, async (t) => {
    const daemon = await rig(t, { files, policy: { "branching.mode": mode } });
    await sh(await daemon.client(), work);
    const { id, digest } = await daemon.review.diff();
    await daemon.restart();
    await sh(await daemon.client(), "echo three >> edit.txt");
    await daemon.daemon.stop();
    await assert.rejects(daemon.review.merge({ id, expect: digest }), { message: /review them again/ });
    await assert.rejects(daemon.review.merge({ id: "../.." }), { code: "branch_not_found" });
    await daemon.review.merge({ id: ` 0x${id.toUpperCase()} `, expect: (await daemon.review.diff()).digest });
    assert.equal(fs.readFileSync(join(daemon.workspace, "edit.txt"), "utf8"), "one\ntwo\nthree\n");
  });

  test(`${mode}: a merge follows no link, and loses no file silently`, { skip }, async () => {
    const { agent, workspace, root, review } = await setUp();
    writeFiles(root, { "outside/old.txt": "precious\n" });
    fs.symlinkSync(join(root, "outside"), join(workspace, "door"));
    await sh(
      agent,
      `rm -r dir door; ln -s '${root}/outside' dir; mkdir door; echo x > door/old.txt; chmod 4755 edit.txt`,
    );
    await review.merge();
    assert.deepEqual(Object.values(snapshot(join(root, "outside"))), [`${0o100644} precious\n`]);
    assert.equal(fs.statSync(join(workspace, "edit.txt")).mode & 0o7777, 0o755);
    await sh(agent, "echo x > \"$(printf 'caf\\351')\"");
    await assert.rejects(review.merge(), { message: /not UTF-8/ });
  });

  const asUser = { skip: skip || needsOrdinaryUser };
  test(`${mode}: what cannot be read blocks a merge, and does not lock the agent out`, asUser, async () => {
    const { agent, workspace, review, read } = await setUp();
    fs.mkdirSync(join(workspace, "closed"), 0);
    await sh(agent, "echo two >> edit.txt; echo new > dir/new.txt; chmod 0 dir edit.txt");
    assert.match((await review.diff()).patch, /^modified dir \(.* -> unreadable\) CONFLICT/);
    await assert.rejects(review.merge({ force: true }), { message: /"dir" cannot be read, "edit.txt" cannot be read/ });
    await sh(agent, "chmod 755 dir edit.txt");

    fs.chmodSync(workspace, 0o555);
    await assert.rejects(review.merge(), { code: "merge_failed", message: /EACCES.*merge again/ });
    fs.chmodSync(workspace, 0o755);
    await review.merge();
    assert.deepEqual(["edit.txt", "dir/old.txt", "dir/new.txt"].map(read), ["one\ntwo\n", "old\n", "new\n"]);
  });

  test(`${mode}: merging gives what running in the workspace would have`, { skip }, async () => {
    const { agent, workspace, review } = await setUp();
    const twin = scratchFolder();
    writeFiles(twin, files);
    const path = fc.constantFrom("dir", "dir/old.txt", "dir/a", "dir/a/b", "edit.txt", "z", "z/y", "'s p'");
    const steps = [
      "rm -rf A",
      "mkdir -p A",
      "echo x >> A",
      "mv A B",
      "ln -s nothing/here A",
      "chmod 700 A",
      "cp -R A B",
    ];
    const step = fc.tuple(fc.constantFrom(...steps), path, path).map(([s, a, b]) => s.replace("A", a).replace("B", b));
    const scripts = fc.array(step, { minLength: 4, maxLength: 8 }).map((all) => `${all.join("; ")}; true`);
    for (const pair of fc.sample(fc.tuple(scripts, scripts), { seed: 7, numRuns: 5 })) {
      for (const script of pair) {
        await sh(agent, script);
        spawnSync("sh", ["-c", script], { cwd: twin });
      }
      if ((await review.list()).length > 0) await review.merge();
      assert.deepEqual(snapshot(workspace), snapshot(twin), pair.join("\n"));
    }
  });
}

test("with a branch per session, sessions do not see each other, and an unused branch goes", async (t) => {
  const daemon = await rig(t, { files, policy: { "branching.per": "session" } });
  const [first, second, idle] = [await daemon.client(), await daemon.client(), await daemon.client()];
  await sh(first, "echo first > edit.txt");
  assert.equal(await sh(second, "cat edit.txt; echo second > edit.txt"), "one\n");
  await sh(idle, "true");
  await Promise.all([first, second, idle].map((client) => client.close()));
  await eventually(() => assert.equal(fs.readdirSync(join(daemon.data, "branches")).length, 2));
  await assert.rejects(daemon.review.merge(), { message: /more than one branch/ });
  const [a, b] = await daemon.review.list();
  await daemon.review.merge({ id: a.id.slice(0, 12) });
  await assert.rejects(daemon.review.merge({ id: b.id }), { code: "merge_conflict" });
});

test("overlay: the agent sees its real path, a read-only machine, and no keys", { skip: needsOverlay }, async (t) => {
  const outside = fs.mkdtempSync("/var/tmp/saihm-test-");
  t.after(() => fs.rmSync(outside, { recursive: true }));
  writeFiles(outside, { "open/note": "readable\n", "shut/secret": "hidden\n" });
  const policy = { "branching.mode": "overlay", "agents.coder.denied_paths": [join(outside, "shut")] };
  const { client, workspace, data, edit } = await rig(t, { policy });
  const agent = await client();
  assert.equal(await sh(agent, "pwd; id -u"), `${workspace}\n${process.getuid?.()}\n`);
  assert.equal(await sh(agent, `cat ${outside}/*/* ${data}/keys/*; true`), "readable\n");
  const { stderr } = await agent.run("sh", ["-c", `echo x > ${outside}/open/note; echo x > ../escaped`]);
  assert.match(String(stderr), /Read-only file system/);
  assert.equal(fs.readFileSync(join(outside, "open/note"), "utf8"), "readable\n");
  assert.ok(!fs.existsSync(join(workspace, "../escaped")));

  edit({ "agents.coder.denied_paths": [join(outside, "open/note")] });
  assert.equal(await sh(agent, `cat ${outside}/*/*`), "hidden\n", "what is hidden follows the policy");
});

test("overlay: a working folder that became a link while queued is not followed", { skip: needsOverlay }, async (t) => {
  const policy = { "branching.mode": "overlay", "agents.coder.max_concurrent": 1 };
  const { client, session, workspace } = await rig(t, { policy, files: { "sub/file": "" } });
  const stock = await session();
  const script = `until [ -e go ]; do sleep 0.05; done; rm -r sub; ln -s '${workspace}' sub`;
  await stock.start("Execute", { command: "sh", args: ["-c", script] }).response;
  const queued = stock.start("Execute", { command: "touch", args: ["made"], cwd: "sub" });
  assert.equal(await queued.response, "R3");
  await stock.ask("FileUpload", { metadata: { remote_path: "go" } });
  assert.match((await queued.ended).details, /^START_FAILED.*working folder is gone/);
  assert.deepEqual(fs.readdirSync(workspace), ["sub"]);
  assert.equal(await sh(await client(), "ls"), "go\nsub\n");
});
