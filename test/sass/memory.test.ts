import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { appendFileSync, createReadStream, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { peakMegabytes } from "../../scripts/bench/measure.ts";
import { eventually } from "../support/waiting.ts";
import { rawCall } from "./raw-client.ts";
import { rig } from "./rig.ts";

const skip = process.platform !== "linux" && "memory is read from /proc";
const mebibytes = process.env.SAIHM_TEST_REQUIRE_ALL ? 1024 : 64;
/** `npm test` runs the build. Run from source, the daemon also holds what strips its types. */
const compilerMegabytes = process.env.SAIHM_TEST_NODE ? 0 : 70;

async function hashOf(path: string) {
  const hash = createHash("sha256");
  for await (const piece of createReadStream(path, { highWaterMark: 1 << 20 })) hash.update(piece);
  return hash.digest("hex");
}

test(`${mebibytes} MiB goes up and comes down intact, in under 200 MB of daemon memory`, { skip }, async (t) => {
  const daemon = await rig(t, { apart: true, policy: { "branching.mode": "auto" } });
  const [sent, fetched] = [join(daemon.root, "sent"), join(daemon.root, "fetched")];
  for (let count = 0; count < mebibytes; count++) appendFileSync(sent, randomBytes(1 << 20));
  const client = await daemon.client();
  await client.upload(sent, "large");
  await client.download("large", fetched);
  assert.equal(await hashOf(fetched), await hashOf(sent));
  const peak = peakMegabytes(daemon.daemon.served.child.pid);
  t.diagnostic(`peak ${peak.toFixed(0)} MB`);
  assert.ok(peak < 200 + compilerMegabytes, `${peak} MB`);
});

test("32 tarpits add under 20 MB, and the 33rd is dropped", { skip }, async (t) => {
  const daemon = await rig(t, { apart: true, standIns: ["wipefs"] });
  const status = `/proc/${daemon.daemon.served.child.pid}/status`;
  const resident = () => (Number(/VmRSS:\s*(\d+)/.exec(readFileSync(status, "utf8"))[1]) * 1024) / 1e6;
  const stock = await daemon.session();
  await stock.ask("Execute", { command: "true" });
  const before = resident();

  const offenders = Array.from({ length: 32 }, () => Object.assign(daemon.stock(), { id: stock.id }));
  const calls = offenders.map((offender) => offender.start("ExecuteStream", { command: "wipefs" }));
  const chunks = process.env.SAIHM_TEST_REQUIRE_ALL ? 10 : 3;
  let most = 0;
  await eventually(() => {
    most = Math.max(most, resident());
    assert.ok(calls.every(({ messages }) => messages.length >= chunks));
  });
  t.diagnostic(`added ${(most - before).toFixed(1)} MB`);
  assert.ok(most - before < 20, `${most - before} MB`);

  const headers = { "x-agentssh-session-id": stock.id };
  const another = async () =>
    (await rawCall(daemon.profile, "ExecuteStream", { command: "wipefs" }, { headers })).response;
  assert.equal(await another(), "dropped");
  assert.equal((await stock.ask("SecurityStatus")).active_tarpits, 32);
  offenders[0].close();
  calls[0].call.cancel();
  await eventually(async () => assert.equal(await another(), "R5"));
});
