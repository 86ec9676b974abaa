import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { test } from "node:test";
import { spawnChild } from "../../src/local/child.ts";
import { allEnded, family, familyRunning, stillRunning } from "../support/processes.ts";

const shell = (script: string) => spawnChild({ name: "the part", command: "/bin/sh", args: ["-c", script] });

test("a child that fails is reported with its last words", async () => {
  const child = shell("echo $$ has no more to say >&2; exit 3");
  assert.equal((await child.exited).message, `the part stopped (exit code 3): ${child.pid} has no more to say`);
});

test("a program or a folder that does not exist is reported", async () => {
  assert.match((await spawnChild({ name: "it", command: "/no/such", args: [] }).exited).message, /\/no\/such/);
  assert.match((await spawnChild({ name: "it", command: "true", args: [], cwd: "/no/such" }).exited).message, /ENOENT/);
});

test("stopping ends a child that ignores the request, and what it started", async () => {
  const child = shell("trap '' TERM; sleep 600 & wait");
  const processes = (await familyRunning(process.pid, /^sleep 600$/)).slice(1);
  await child.stop(20);
  assert.deepEqual(stillRunning(processes), []);
});

test("kill -9 of the parent alone ends the child, and what it started", async () => {
  const code = `
    import { spawnChild } from ${JSON.stringify(new URL("../../src/local/child.ts", import.meta.url))};
    spawnChild({ name: "it", command: "sh", args: ["-c", "sleep 600 & echo ready; wait"] }).stdout.pipe(process.stdout);`;
  const parent = spawn(process.execPath, ["--input-type=module", "--eval", code]);
  await once(parent.stdout, "data");
  const processes = family(parent.pid!);
  assert.equal(processes.length, 4, "the parent, its watcher, the child and the child's own");
  parent.kill("SIGKILL");
  await allEnded(processes);
});
