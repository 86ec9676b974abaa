import assert from "node:assert/strict";
import { randomBytes, randomInt } from "node:crypto";
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { packPayload } from "../../src/sass/wire/payload.ts";
import { eventually } from "../support/waiting.ts";
import { rawCall } from "./raw-client.ts";
import { needsMode, processesWith, rig, sh } from "./rig.ts";
import { outputOf } from "./stock-client.ts";

/** A length of sleep that no other process on the machine has. */
const uniqueSeconds = () => `200.${randomInt(1e9)}`;

test("a stock client authenticates and runs a command with only the .proto file", async (t) => {
  const stock = (await rig(t, { files: { "a.txt": "hello\n" }, policy: { "branching.mode": "auto" } })).stock();
  const { success, session_id, capability_hash } = await stock.authenticate();
  assert.equal(success, true);
  assert.match(session_id, /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  assert.match(capability_hash, /^[\da-f]{64}$/);
  const reply = await stock.ask("Execute", { command: "sh", args: ["-c", "cat a.txt; echo oops >&2; exit 3"] });
  assert.deepEqual([reply.exit_code, String(reply.stdout), String(reply.stderr)], [3, "hello\n", "oops\n"]);
  assert.equal((await stock.ask("Ping")).shell_type, "none");
});

for (const mode of ["overlay", "copy"]) {
  const skip = needsMode(mode);
  const policy = { "branching.mode": mode };

  test(`${mode}: arguments reach the program as they are, with no shell`, { skip }, async (t) => {
    const client = await (await rig(t, { policy, files: { "sub/x": "" } })).client();
    const args = ["$HOME", "*", "; touch made", "`true`", "two  spaces", "", "naïve ✓", "--help"];
    assert.equal(String((await client.run("echo", args)).stdout), `${args.join(" ")}\n`);
    assert.equal(String((await client.run("ls", [], { cwd: "sub" })).stdout), "x\n");
    assert.equal(String((await client.run("printenv", ["MOOD"], { env: { MOOD: "a b" } })).stdout), "a b\n");
    assert.equal((await client.securityStatus()).branching, mode);
  });

  test(`${mode}: the watchdog ends the whole process tree`, { skip }, async (t) => {
    const client = await (await rig(t, { policy: { ...policy, "agents.coder.timeout_seconds": 1 } })).client();
    const seconds = uniqueSeconds();
    const result = await client.run("sh", [
      "-c",
      `(setsid sleep ${seconds} &); trap '' TERM; sleep ${seconds} & kill -STOP $$`,
    ]);
    assert.deepEqual([result.exitCode, result.note], [124, "the watchdog ended it after 1 s"]);
    await eventually(() => assert.deepEqual(processesWith(seconds), []), 30_000);
  });

  test(`${mode}: Signal reaches the command, Cancel kills its tree, and nothing outlives it`, { skip }, async (t) => {
    const client = await (await rig(t, { policy })).client();
    const seconds = uniqueSeconds();
    const started = (count: number) => eventually(() => assert.equal(processesWith(seconds).length, count));

    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
      const script = `trap 'echo caught; exit 7' ${signal.slice(3)}; sleep ${seconds}`;
      const trapping = client.run("sh", ["-c", script], { id: signal });
      await started(1);
      assert.equal(await client.signal(signal, signal), true);
      assert.deepEqual([(await trapping).exitCode, String((await trapping).stdout)], [7, "caught\n"]);
    }

    const tree = client.run("sh", ["-c", `(setsid sleep ${seconds} &); sleep ${seconds}`], { id: "tree" });
    await started(2);
    assert.equal(await client.cancel("tree"), true);
    assert.equal((await tree).exitCode, 137);
    await started(0);
    assert.equal(await client.cancel("tree"), false);

    await sh(client, `sleep ${seconds} &`);
    await started(0);
    assert.equal((await client.run("sh", ["-c", "kill -TERM $$"])).exitCode, 143);
  });
}

test("a command gets none of the daemon's secrets", async (t) => {
  process.env.SASS_TEST_SECRET = "hunter2";
  const client = await (await rig(t)).client();
  assert.doesNotMatch(await sh(client, "printenv"), /hunter2/);
});

test("output resumes byte-exact after cut connections, and the command runs once", async (t) => {
  const daemon = await rig(t);
  const noise = randomBytes(6 * 1024 * 1024);
  writeFileSync(join(daemon.workspace, "noise"), noise);
  const { client, cut, reconnections } = await daemon.cuttable();
  const output = { stdout: [], stderr: [] };
  let [received, nextCut] = [0, 1];
  for await (const event of client.stream("sh", ["-c", "echo ran >> runs; cat noise >&2 & cat noise; wait"])) {
    if (event.type === "exit") assert.equal(event.exitCode, 0);
    if (!("data" in event)) continue;
    output[event.type].push(event.data);
    received += event.data.length;
    if (received < nextCut) continue;
    cut();
    nextCut += 3_000_000;
  }
  assert.ok((await reconnections()) >= 3);
  assert.ok(Buffer.concat(output.stdout).equals(noise) && Buffer.concat(output.stderr).equals(noise));
  assert.equal(await sh(client, "cat runs"), "ran\n");
});

test("a stock client reattaches by offset on a new connection, as often as it likes", async (t) => {
  const daemon = await rig(t);
  const first = await daemon.session();
  const script = "printf abc; until [ -e go ]; do sleep 0.05; done; printf def";
  const { call, messages } = first.start("ExecuteStream", { command: "sh", args: ["-c", script] });
  await eventually(() => assert.equal(String(outputOf(messages)), "abc"));
  call.cancel();
  first.close();

  const second = daemon.stock();
  const request = { is_reattach: true, session_id: first.id, resume_offset: 2 };
  const resumed = second.start("ExecuteStream", request);
  await sh(await daemon.client(), "touch go");
  for (const attempt of [await resumed.ended, await second.start("ExecuteStream", request).ended]) {
    assert.equal(String(outputOf(attempt.messages)), "cdef");
    assert.deepEqual([attempt.messages[0].offset, attempt.messages.at(-1).offset], [2, 6]);
    assert.deepEqual(
      attempt.messages.flatMap(({ exit_code }) => exit_code ?? []),
      [0],
    );
  }
});

test("an offset older than the ring buffer is error 105, with the oldest offset", async (t) => {
  const stock = await (await rig(t)).session();
  const size = 3 * 1024 * 1024;
  const { stdout } = await stock.ask("Execute", { command: "head", args: ["-c", String(size), "/dev/urandom"] });
  const stale = await stock.start("ExecuteStream", { is_reattach: true, resume_offset: 5 }).ended;
  const oldest = size - 1024 * 1024;
  assert.deepEqual([stale.error, stale.trailers.get("x-sass-offset")], [105, [String(oldest)]]);
  assert.match(stale.details, new RegExp(`^RING_BUFFER_DATA_LOSS.* ${oldest}$`));
  const kept = await stock.start("ExecuteStream", { is_reattach: true, resume_offset: oldest }).ended;
  assert.ok(outputOf(kept.messages).equals(stdout.subarray(oldest)));
  assert.equal(await stock.errorOf("ExecuteStream", { is_reattach: true, resume_offset: size + 1 }), 21);
});

test("raw_payload carries the arguments, and one past 5 MiB is error 55 and cuts the connection", async (t) => {
  const daemon = await rig(t);
  const stock = await daemon.session();
  const payload = async (value: unknown) => packPayload(Buffer.from(JSON.stringify(value)));
  const run = async (request: object) => String((await stock.ask("Execute", request)).stdout);
  assert.equal(await run({ command: "echo", raw_payload: await payload(["a", "b"]) }), "a b\n");
  assert.equal(await run({ raw_payload: await payload(["echo", "c"]) }), "c\n");
  const bomb = { raw_payload: await payload(["echo", "x".repeat(6_000_000)]) };
  assert.equal(await stock.errorOf("Execute", bomb), 55);
  await (await rawCall(daemon.profile, "Execute", bomb, { headers: { "x-agentssh-session-id": stock.id } })).closed;
  const long = "y".repeat(50_000);
  assert.equal(String((await (await daemon.client()).run("echo", [long])).stdout), `${long}\n`);
});

test("bad requests get a clear error, and the daemon keeps serving", async (t) => {
  const daemon = await rig(t, { allow: ["echo", "head", "not-installed"] });
  const stock = await daemon.session();
  await stock.ask("Execute", { command: "echo", execution_id: "once" });
  for (const [request, pattern] of [
    [{ command: "not-installed" }, /^COMMAND_NOT_FOUND \(10\): "not-installed"/],
    [{}, /names no command/],
    [{ command: "echo", args: ["a\0b"] }, /args\.0: must not contain NUL/],
    [{ command: "echo", env: { "A=B": "" } }, /env\.A=B/],
    [{ command: "echo", cwd: "nowhere" }, /"nowhere" does not exist/],
    [{ command: "echo", raw_payload: Buffer.from("!") }, /not valid Base64/],
    [{ command: "echo", raw_payload: await packPayload(Buffer.from("{}")) }, /JSON array/],
    [{ command: "echo", args: ["x".repeat(3_000_000)] }, /longer than the system allows/],
    [{ command: "echo", execution_id: "once" }, /EXECUTION_EXISTS/],
    [{ is_reattach: true, execution_id: "never" }, /EXECUTION_NOT_FOUND/],
    [{ command: "head", args: ["-c", "20000000", "/dev/zero"] }, /use ExecuteStream/],
  ] as const) {
    await assert.rejects(stock.ask("Execute", request), { message: pattern });
  }
  assert.equal(String((await stock.ask("Execute", { command: "echo", args: ["up"] })).stdout), "up\n");
  assert.ok(!existsSync(join(daemon.workspace, "nowhere")));
});
