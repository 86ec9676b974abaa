// Many processes on one home, and many homes on one seed.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { cliJson } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { attach } from "../support/mcp.ts";
import { contents } from "../support/operator.ts";
import { scene } from "./scene.ts";

const { operator, anchored } = await scene();

test("50 parallel remembers from each of three MCP servers on one new home are all kept", async (t) => {
  const env = { SAIHM_HOME: scratchFolder(), SAIHM_OPERATOR_URL: operator.url };
  const agents = await Promise.all([0, 1, 2].map(() => attach(env)));
  t.after(() => Promise.all(agents.map((agent) => agent.close())));
  const notes = Array.from({ length: 150 }, (_, n) => `note ${n}`);
  const stored = await Promise.all(notes.map((content, n) => agents[n % 3].call("saihm_remember", { content })));

  const recalled = async (agent) =>
    (await agent.call("saihm_recall", { limit: 1000 })).cells.map(({ content }) => content);
  for (const seen of await Promise.all(agents.map(recalled))) assert.deepEqual(seen.sort(), notes.toSorted());
  for (const status of await Promise.all(agents.map((agent) => agent.call("saihm_status")))) {
    assert.deepEqual([status.bfsi, status.bfsi_R, status.warnings], [1, 150, []]);
  }

  await agents[0].call("saihm_forget", { cellId: stored[7].cellId });
  for (const seen of await Promise.all(agents.map(recalled)))
    assert.deepEqual(seen.sort(), notes.toSpliced(7, 1).sort());
});

test("a second device restores from the backup words, keeps bfsi at 1, and obeys the first one's forget", async () => {
  const [laptopHome, phoneHome] = [scratchFolder(), scratchFolder()];
  const { words, holderId } = await cliJson(["init"], { env: { SAIHM_HOME: laptopHome } });
  const laptop = await operator.holder({ home: laptopHome });
  const { cellId } = await laptop.remember("from the laptop");

  const restored = await cliJson(["init", "--restore"], { env: { SAIHM_HOME: phoneHome }, input: `${words}\n` });
  assert.deepEqual(restored, { holderId, created: true });
  const phone = await operator.holder({ home: phoneHome });
  await phone.remember("from the phone");
  for (const device of [laptop, phone]) assert.deepEqual(await contents(device), ["from the phone", "from the laptop"]);

  await laptop.forget(cellId);
  assert.deepEqual(await contents(phone, { query: "laptop" }), []);
  assert.equal((await phone.certificate(cellId)).cellId, cellId);
  for (const device of [laptop, phone]) {
    const { bfsi, bfsi_R, bfsi_M } = await device.status();
    assert.deepEqual([bfsi, bfsi_R, bfsi_M], [1, 3, 0]);
  }
});

test("two seeds in one home see nothing of each other", async () => {
  const home = scratchFolder();
  const [alice, bob] = [await operator.holder({ home }), await operator.holder({ home, seed: randomBytes(32) })];
  await alice.remember("Alice's");
  assert.deepEqual([await contents(alice), await contents(bob), await anchored(bob)], [["Alice's"], [], []]);
});

test("a listing neither skips nor repeats a memory when others come and go between its pages", async () => {
  const alice = await operator.holder();
  const stored = await Promise.all([0, 1, 2, 3, 4, 5].map((n) => alice.remember(`${n}`)));
  const first = await alice.recall({ limit: 2 });
  await alice.remember("newer");
  await alice.forget(stored[4].cellId);
  await alice.forget(stored[2].cellId);
  const rest = await alice.recall({ cursor: first.nextCursor });
  assert.deepEqual(
    [...first.cells, ...rest.cells].map(({ content }) => content),
    ["5", "4", "3", "1", "0"],
  );
  assert.equal(rest.nextCursor, undefined);
});
