import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { capturePolicy, fetchEvidence, runProxy, verifyChain } from "../../src/evidence/index.ts";
import { packagePath } from "../../src/system/files.ts";
import { saihm, spawnCli } from "../support/cli.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { attach } from "../support/mcp.ts";
import { testStack } from "../support/stack.ts";
import { dayMs, hashOf, recordOf, startCustodian, startIssuer } from "./support.ts";

/** A server that says back what it hears, so that a test writes both sides of a conversation. */
const echo = [process.execPath, "-e", "process.stdin.pipe(process.stdout)"];
const line = (message) => `${JSON.stringify(message)}\n`;
const call = (id, name, args = {}) => ({ jsonrpc: "2.0", id, method: "tools/call", params: { name, arguments: args } });
const answer = (id, result = {}) => ({ jsonrpc: "2.0", id, result });
const summary = (record) => `${record.action_subtype} ${record.outcome_state}`;

async function converse(issuer, chunks, { command = echo, policy = {} } = {}) {
  const [input, output] = [Readable.from(chunks.map((chunk) => Buffer.from(chunk))), new PassThrough()];
  const heard = buffer(output);
  const code = await runProxy({ issuer, agent: "bot", policy: capturePolicy(policy), command, input, output });
  output.end();
  return { code, heard: await heard, records: (await issuer.statements("bot")).map(recordOf) };
}

/** Runs `work` as an MCP client behind `saihm evidence proxy`, and gives the verified chain that the custodian holds. */
async function throughProxy(t, { server, env, policy }, work) {
  const custodian = await startCustodian(t);
  const { folder, key, issuer } = await startIssuer(t, { custodian: custodian.url });
  await custodian.enrol(key);
  const policyFile = join(scratchFolder(), "capture.yaml");
  writeFileSync(policyFile, policy);
  const args = [...saihm.args, "evidence", "proxy", "--dir", folder, "--policy", policyFile, "--", ...server];
  const agent = await attach(env, { command: saihm.command, args });
  await work(agent).finally(() => agent.close());
  await issuer.flush();

  const { records } = await fetchEvidence(await custodian.reader());
  const verdict = verifyChain(records, { keys: [key.publicKey], custodianKeys: custodian.custodianKeys });
  assert.equal(verdict.verdict, "verified");
  for (const { path, bytes } of [...filesUnder(folder), ...filesUnder(custodian.folder)]) {
    assert.ok(!bytes.includes("Lovelace"), path);
  }
  return verdict.records.map(({ record }) => record);
}

test("before a third party's MCP server, each material call leaves one record of a chain that verifies", async (t) => {
  const server = [process.execPath, packagePath("node_modules/@modelcontextprotocol/server-memory/dist/index.js")];
  const env = { MEMORY_FILE_PATH: join(scratchFolder(), "memory.jsonl") };
  const policy = `
    agent: librarian
    tools:
      - { match: read_*, material: false }
      - { match: [search_*, open_*], type: regulated_data_access }`;
  const entities = [{ entityType: "person", name: "Ada Lovelace", observations: [] }];
  const records = await throughProxy(t, { server, env, policy }, async (agent) => {
    await agent.call("create_entities", { entities });
    assert.deepEqual((await agent.call("read_graph")).entities, entities);
    await agent.call("search_nodes", { query: "Lovelace" });
    const observations = [{ entityName: "Byron Lovelace", contents: ["poet"] }];
    assert.ok((await agent.answer("add_observations", { observations })).failed);
  });
  assert.deepEqual(records.map(summary), [
    "create_entities completed",
    "search_nodes completed",
    "add_observations failed",
  ]);
  const [created, searched] = records;
  assert.deepEqual(
    [created.agent_id, created.agent_version, created.input_hash, created.tool_calls[0].is_write],
    ["librarian", "test 1", hashOf(JSON.stringify({ entities })), true],
  );
  assert.deepEqual([searched.action_type, searched.input_summary], ["regulated_data_access", "[REDACTED]"]);
});

test("before saihm mcp, remembering and forgetting leave a chain that verifies", async (t) => {
  const stack = await testStack();
  t.after(() => stack.stop());
  const server = [saihm.command, ...saihm.args, "mcp"];
  const env = { SAIHM_HOME: scratchFolder(), SAIHM_OPERATOR_URL: stack.operatorUrl };
  const records = await throughProxy(t, { server, env, policy: "{}" }, async (agent) => {
    assert.equal(agent.tools.length, 8);
    const { cellId } = await agent.call("saihm_remember", { content: "Ada Lovelace takes tea" });
    assert.equal((await agent.call("saihm_recall", { query: "Lovelace" })).cells[0].cellId, cellId);
    await agent.call("saihm_forget", { cellId });
    await agent.refused("already_erased", "saihm_forget", { cellId });
  });
  assert.deepEqual(
    records.map((record) => [summary(record), record.tool_calls[0].is_write]),
    [
      ["saihm_remember completed", true],
      ["saihm_recall completed", false],
      ["saihm_forget completed", true],
      ["saihm_forget failed", true],
    ],
  );
});

test("every byte passes through unchanged, however it is cut or spelled", async (t) => {
  const { issuer } = await startIssuer(t);
  const spaced =
    ' { "method" : "tools\\/call", "id" : 1.0, "params" : { "name" : "é", "arguments" : {"b":1e0,"a":2} } }\r\n';
  const reply = line(answer(1, { text: "x".repeat(300_000) }));
  const bytes = Buffer.concat([
    Buffer.from(`\n${spaced}not JSON\nnull\n`),
    Buffer.of(0xff, 0x0a),
    Buffer.from(`${reply}{`),
  ]);
  const cut = bytes.indexOf("é") + 1;
  const { code, heard, records } = await converse(issuer, [bytes.subarray(0, cut), bytes.subarray(cut)]);
  assert.deepEqual([code, heard.equals(bytes), records.map(summary)], [0, true, ["é completed"]]);
  const [{ input_hash, tool_calls }] = records;
  assert.deepEqual(
    [input_hash, tool_calls[0].input_hash, tool_calls[0].output_hash],
    ['{"a":2,"b":1}', spaced, reply].map(hashOf),
  );
});

test("a material call gets exactly one record, whatever becomes of it", async (t) => {
  const { issuer } = await startIssuer(t);
  const conversation = [
    [call(1, "slow"), call("1", "quick"), call(2, "skipped/tool")],
    [answer("1"), answer(2), answer(1), answer(1)],
    call(3, "refused"),
    { id: 3, error: { code: -32602, message: "no" } },
    call(3, "broken"),
    answer(3, { isError: true }),
    call(4, "promised"),
    answer(4, { task: { taskId: "t" } }),
    call(5, "cancelled"),
    { method: "notifications/cancelled", params: { requestId: 5 } },
    answer(5),
    call(undefined, "notified"),
    call(6, "unanswered"),
  ].map(line);
  const lax = line(call(7, "lax", { x: 0 })).replace('"x":0', '"x":NaN');
  const policy = { tools: [{ match: "skip*", material: false }] };
  const { records } = await converse(issuer, [...conversation, lax], { policy });
  assert.deepEqual(records.map(summary).toSorted(), [
    "broken failed",
    "cancelled pending_confirmation",
    "notified pending_confirmation",
    "null pending_confirmation",
    "promised pending_confirmation",
    "quick completed",
    "refused failed",
    "slow completed",
    "unanswered pending_confirmation",
  ]);
  assert.equal(records.find(({ action_type }) => action_type.endsWith("unreadable_call")).input_hash, hashOf(lax));
});

test("the server's exit code is passed on, and it is not given the recorder's secrets", async (t) => {
  const { issuer } = await startIssuer(t);
  process.env.SAIHM_EVIDENCE_TOKEN = "secret";
  t.after(() => delete process.env.SAIHM_EVIDENCE_TOKEN);
  const command = [process.execPath, "-p", "process.exitCode = 7, process.env.SAIHM_EVIDENCE_TOKEN"];
  const { code, heard } = await converse(issuer, [], { command });
  assert.deepEqual([code, `${heard}`], [7, "undefined\n"]);
  await assert.rejects(converse(issuer, [], { command: [join(scratchFolder(), "none")] }), /cannot start/);
});

test("a call that cannot be recorded never reaches the server", async (t) => {
  const { issuer } = await startIssuer(t);
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 367 * dayMs });
  const [input, output] = [Readable.from([Buffer.from(line(call(1, "pay")))]), new PassThrough()];
  await assert.rejects(runProxy({ issuer, agent: "bot", command: echo, input, output }), { code: "key_expired" });
  assert.equal(output.read(), null);
});

test("a call that was under way when the proxy was killed gets its record at the next start", async (t) => {
  const { folder, reopen } = await startIssuer(t);
  const { child, ended } = spawnCli(["evidence", "proxy", "--dir", folder, "--agent", "bot", "--", ...echo]);
  child.stdin.write(line(call(1, "pay")));
  await once(child.stdout, "data");
  child.kill("SIGKILL");
  await ended;
  const records = (await (await reopen()).statements("bot")).map(recordOf);
  assert.deepEqual(records.map(summary), ["pay pending_confirmation"]);
});
