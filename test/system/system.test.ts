import assert from "node:assert/strict";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { forEachConcurrently } from "../../src/system/concurrency.ts";
import { makePrivateFolder, userPath, writeFileDurably } from "../../src/system/files.ts";
import { cleanEnv } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";

const modeOf = (path: string) => statSync(path).mode & 0o777;

/** Node's arguments for a script that has one of `src/system` as `it`. */
function script(module: string, code: string) {
  const url = new URL(`../../src/system/${module}.ts`, import.meta.url);
  return ["--input-type=module", "--eval", `import * as it from ${JSON.stringify(url)}; ${code}`];
}

test("only a leading ~ by itself stands for the home folder", () => {
  assert.deepEqual(["~", "~/a b", "~other/a", "a/~"].map(userPath), [
    homedir(),
    join(homedir(), "a b"),
    resolve("~other/a"),
    resolve("a/~"),
  ]);
});

test("new folders and files are the owner's alone", () => {
  const folder = join(scratchFolder(), "a", "b");
  makePrivateFolder(folder);
  makePrivateFolder(folder);
  writeFileDurably(join(folder, "key"), "secret");
  assert.deepEqual([join(folder, ".."), folder, join(folder, "key")].map(modeOf), [0o700, 0o700, 0o600]);
});

test("a durable write replaces a file unless it is exclusive, and never leaves a draft", () => {
  const folder = scratchFolder();
  const path = join(folder, "file");
  writeFileDurably(path, "first", { exclusive: true });
  writeFileDurably(path, "second");
  assert.throws(() => writeFileDurably(path, "third", { exclusive: true }), { code: "EEXIST" });
  mkdirSync(join(folder, "taken"));
  assert.throws(() => writeFileDurably(join(folder, "taken"), "fourth"));
  assert.equal(readFileSync(path, "utf8"), "second");
  assert.deepEqual(readdirSync(folder).sort(), ["file", "taken"]);
});

test("concurrent work keeps to its width, and starts nothing after a failure", async () => {
  const started: number[] = [];
  let running = 0;
  const work = async (item: number) => {
    started.push(item);
    assert.ok(++running <= 2);
    await nextTurn();
    running--;
    if (item === 3) throw new Error("three");
  };
  await assert.rejects(forEachConcurrently([1, 2, 3, 4, 5, 6], 2, work), /three/);
  assert.deepEqual([started, running], [[1, 2, 3, 4], 0]);
});

test("a second signal does not cut a shutdown short", async () => {
  const code = `
    const stopping = it.stopRequested();
    process.stdin.on("data", () => process.exit(7));
    console.log("ready");
    console.log(await stopping);`;
  const child = spawn(process.execPath, script("shutdown", code), { env: cleanEnv() });
  await once(child.stdout, "data");
  child.kill("SIGINT");
  assert.equal(String(await once(child.stdout, "data")), "SIGINT\n");
  child.kill("SIGINT");
  child.stdin.end("done");
  assert.deepEqual(await once(child, "exit"), [7, null]);
});

test("the log is JSON lines on stderr, at the chosen level", () => {
  const run = (SAIHM_LOG_LEVEL: string) =>
    spawnSync(process.execPath, script("log", 'const log = it.createLog("x"); log.info("a"); log.warn("b\\nc");'), {
      env: cleanEnv({ SAIHM_LOG_LEVEL }),
      encoding: "utf8",
    });
  const { stdout, stderr } = run("WARN");
  const { service, msg } = JSON.parse(stderr);
  assert.deepEqual([stdout, service, msg], ["", "x", "b\nc"]);
  assert.match(run("loud").stderr, /SAIHM_LOG_LEVEL must be one of .*debug/);
});
