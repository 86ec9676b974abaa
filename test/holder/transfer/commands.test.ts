import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import type { Holder } from "../../../src/holder/index.ts";
import { cliJson, runCli, spawnCli } from "../../support/cli.ts";
import { scratchFolder } from "../../support/folders.ts";
import { testStack } from "../../support/stack.ts";
import { eventually } from "../../support/waiting.ts";
import { samplePath } from "./samples.ts";

const stack = await testStack();
after(() => stack.stop());

/** One device of a holder, as a library object and as the environment of its commands. */
async function device({ seed = randomBytes(32).toString("hex"), at = stack } = {}) {
  const home = scratchFolder();
  const env = { SAIHM_HOME: home, SAIHM_SEED: seed, SAIHM_OPERATOR_URL: at.operatorUrl };
  return { seed, env, holder: await at.holder({ home, seed }) };
}

const scratchFile = () => join(scratchFolder(), "file");
const contentsOf = async (holder: Holder, query?: string) =>
  (await holder.recall({ query, limit: 1000 })).cells.map(({ content }) => content);

test("an import keeps the file's order, can be searched, and is skipped the second time", async () => {
  const { env, holder } = await device();
  const file = samplePath("memory.jsonl");
  assert.deepEqual(await cliJson(["import", file], { env }), { imported: 4, skipped: 0 });
  assert.equal((await contentsOf(holder))[0], "Zoë works_at Acme");
  assert.equal(
    (await contentsOf(holder, "Which cafe drink does Zoe prefer?"))[0],
    "Zoë (person): Prefers café au lait",
  );
  const input = `${readFileSync(file, "utf8")}{"content":"One more"}`;
  assert.deepEqual(await cliJson(["import", "-"], { env, input }), { imported: 1, skipped: 4 });
});

test("a bad row or a dry run stores nothing", async () => {
  const { env, holder } = await device();
  const { code, stdout, stderr } = await runCli(["import", "-"], { env, input: '{"content":"a"}\n{"content":""}' });
  assert.deepEqual([code, stdout, stderr], [1, "", "invalid_argument: line 2: content is empty\n"]);
  assert.deepEqual(await cliJson(["import", "-", "--dry-run", "--format", "paragraphs"], { env, input: "A\nB" }), {
    memories: [{ content: "A\nB", tags: [] }],
  });
  assert.deepEqual(await contentsOf(holder), []);
});

test("an import that is killed resumes, and stores each row once", async () => {
  const { seed, env, holder } = await device();
  const watcher = await device({ seed });
  const notes = Array.from({ length: 400 }, (_, at) => `note-${at}`);
  const file = scratchFile();
  writeFileSync(file, notes.join("\n"));

  const { child, ended } = spawnCli(["import", file], { env });
  await eventually(async () => assert.ok((await watcher.holder.recall({ limit: 1 })).total > 0));
  child.kill("SIGKILL");
  assert.equal((await ended).signal, "SIGKILL");

  const { imported, skipped } = await cliJson(["import", file], { env });
  assert.ok(skipped > 0);
  assert.equal(imported + skipped, notes.length);
  assert.deepEqual((await contentsOf(holder)).sort(), notes.sort());
  assert.equal((await holder.integrity()).bfsi, 1);
});

test("an encrypted export moves a holder to another operator", async (t) => {
  const other = await testStack();
  t.after(() => other.stop());
  const before = await device();
  await before.holder.import([
    { content: "Old\r\nnote ", tags: ["A", "b"], writtenAt: 1_234_567 },
    { content: "PIN 4711", tags: [], custody: "device" },
  ]);
  const moved = await device({ seed: before.seed, at: other });
  const secret = { SAIHM_EXPORT_PASSPHRASE: "correct horse" };
  const file = scratchFile();

  const result = await cliJson(["export", "--out", file, "--encrypt"], { env: { ...before.env, ...secret } });
  assert.deepEqual(result, { exported: 2, file, encrypted: true, problems: [] });
  assert.deepEqual([readFileSync(file).includes("PIN 4711"), statSync(file).mode & 0o777], [false, 0o600]);
  assert.match((await runCli(["import", file], { env: moved.env })).stderr, /set SAIHM_EXPORT_PASSPHRASE/);
  assert.deepEqual(await cliJson(["import", file], { env: { ...moved.env, ...secret } }), { imported: 2, skipped: 0 });

  const kept = async ({ holder }: { holder: Holder }) =>
    (await holder.export()).rows.map(({ content, tags, writtenAt, custody }) => [content, tags, writtenAt, custody]);
  assert.deepEqual(await kept(moved), await kept(before));
});

test("an export takes device keys to a second device, whose own export fails without them", async () => {
  const first = await device();
  const second = await device({ seed: first.seed });
  await first.holder.import([{ content: "PIN 4711", tags: [], custody: "device" }]);
  const cellId = (await first.holder.recall({})).cells[0]?.cellId;

  const partial = await runCli(["export"], { env: second.env });
  assert.deepEqual([partial.code, JSON.parse(partial.stdout).memories], [1, []]);
  assert.match(partial.stderr, new RegExp(`^key_elsewhere: the export lacks 1 .*${cellId}`));

  const { stdout: input } = await runCli(["export"], { env: first.env });
  assert.deepEqual(await cliJson(["import", "-"], { env: second.env, input }), { imported: 1, skipped: 0 });
  const { cells } = await second.holder.recall({});
  assert.deepEqual([cells.length, cells[0]?.cellId, cells[0]?.content], [1, cellId, "PIN 4711"]);
});

test("an older export does not bring back what was forgotten since", async () => {
  const { env, holder } = await device();
  const { cellId } = await holder.remember("Regrettable");
  const file = scratchFile();
  await cliJson(["export", file], { env });
  await holder.forget(cellId);
  assert.deepEqual(await cliJson(["import", file], { env }), { imported: 0, skipped: 1 });
  assert.deepEqual(await contentsOf(holder), []);
});
