import assert from "node:assert/strict";
import { test } from "node:test";
import { beforeFirst } from "../../src/evidence/format/statement.ts";
import { altered, dayMs, pen, recordOf, resign, startCustodian } from "./support.ts";

const digest = Buffer.alloc(32).toString("base64url");

test("6.1: a payload outside the schema is refused", async (t) => {
  const { key, refuses, register } = await startCustodian(t);
  const chain = pen(key);
  const breaches = {
    schema_version: ["air-1.1"],
    record_id: ["bbff6a60-739e-497c-8ad3-d997e409a0d8", null],
    action_type: ["refund", "com..x", ""],
    outcome_state: ["done"],
    jurisdiction: ["France", null],
    retention_class: ["forever"],
    written_timestamp_ms: [1],
    captured_timestamp_ms: [1.5, "1", -1],
    input_hash: [`${digest}=`, digest.slice(1), `${digest.slice(1)}B`],
    agent_version: [null],
    agent_did: [undefined],
    input_summary: ["\ud800"],
    tool_calls: [null, [{}]],
    surplus: [1],
  };
  for (const [field, values] of Object.entries(breaches)) {
    for (const value of values) await refuses(chain.sign({ [field]: value }), "6.1", new RegExp(field));
  }
  const edit = (payload) => resign(chain.sign(), key, { payload });
  await refuses(
    edit((text) => text.replace(":", ": ")),
    "6.1",
    /canonical/,
  );
  await refuses(
    edit((text) => text.replace("{", '{"action_subtype":"x",')),
    "6.1",
    /repeats a key/,
  );
  await refuses(
    edit((text) => text.replace(/"action_timestamp_ms":\d+,/, "")),
    "6.1",
    /action_timestamp_ms/,
  );
  await refuses(
    edit((text) => text.replace('"bot"', '"other"')),
    "6.1",
    /agent_id differs/,
  );
  await refuses(
    edit(() => `${"[".repeat(50_000)}${"]".repeat(50_000)}`),
    "6.1",
    /expected object/,
  );
  await register([chain.next({ action_type: "com.example.custom-action" })]);
});

test("6.1: no required field may be null or missing", async (t) => {
  const { key, refuses } = await startCustodian(t);
  const required = `schema_version record_id session_id agent_id agent_version operator_id operator_pubkey_id
    action_timestamp_ms captured_timestamp_ms action_type input_hash outcome_state outcome_hash tool_calls jurisdiction
    retention_class policy_refs external_refs redaction_receipts`.split(/\s+/);
  const statement = pen(key).next();
  for (const field of required) {
    for (const value of [null, undefined]) {
      const payload = (text) => JSON.stringify({ ...JSON.parse(text), [field]: value });
      await refuses(resign(statement, key, { payload }), "6.1", new RegExp(`at ${field}:`));
    }
  }
});

test("6.1: an envelope outside the profile is refused", async (t) => {
  const { key, refuses, register } = await startCustodian(t);
  const chain = pen(key);
  const edit = (header) => resign(chain.sign(), key, { header });
  for (const label of [
    "agent_id",
    "action_timestamp_ms",
    "content_hash",
    "chain_hash",
    "prev_chain_hash",
    "sequence_number",
  ]) {
    await refuses(
      edit((header) => header.delete(label)),
      "6.1",
      new RegExp(`lacks ${label}`),
    );
  }
  await refuses(
    edit((header) => header.delete(15)),
    "6.1",
    /lacks CWT Claims/,
  );
  await refuses(
    edit((header) => header.get(15).delete(1)),
    "6.1",
    /claims.operator/,
  );
  await refuses(
    edit((header) => header.get(15).set(1, "other")),
    "6.1",
    /operator_id differs/,
  );
  await refuses(
    edit((header) => header.get(15).set(2, "other")),
    "6.1",
    /sub claim/,
  );
  await refuses(
    edit((header) => header.delete(4)),
    "6.1",
    /kid, x5t or x5chain/,
  );
  await refuses(
    edit((header) => header.set(4, Buffer.from("other"))),
    "6.1",
    /operator_pubkey_id differs/,
  );
  await refuses(
    edit((header) => header.set(1, -35)),
    "6.1",
    /ES256/,
  );
  await refuses(
    edit((header) => header.set(2, [99]).set(99, 1)),
    "6.1",
    /critical/,
  );
  await refuses(
    edit((header) => header.set("action_timestamp_ms", 5)),
    "6.1",
    /action_timestamp_ms differs/,
  );
  await refuses(
    edit((header) => header.set("content_hash", Buffer.alloc(32))),
    "6.1",
    /content_hash/,
  );
  await refuses(
    altered(chain.sign(), () => ({ payload: null })),
    "6.1",
    /payload is missing/,
  );
  await refuses(Buffer.from("hello"), "6.1", /CBOR/);
  await refuses(Buffer.alloc(0), "6.1", /CBOR/);
  const byChain = resign(pen(key, "another").next(), key, {
    header: (header) => header.set(33, Buffer.of(1)).delete(4),
  });
  await register([edit((header) => header.set(34, [-16, Buffer.alloc(32)]).delete(4)), byChain]);
});

test("6.3: times must be in order, and capture within 300 s of submission", async (t) => {
  const { key, refuses, register } = await startCustodian(t);
  const [chain, now] = [pen(key), Date.now()];
  t.mock.timers.enable({ apis: ["Date"], now });
  const at = (captured, action = 0) => ({
    captured_timestamp_ms: now + captured,
    action_timestamp_ms: now + captured + action,
  });
  await refuses(chain.sign(at(0, 1)), "6.3", /after captured_timestamp_ms/);
  await refuses(chain.sign(at(-300_001)), "6.3", /301 s behind/);
  await refuses(chain.sign(at(300_001)), "6.3", /301 s ahead/);
  await register([chain.next(at(-300_000)), chain.next(at(300_000)), chain.next(at(0, -dayMs))]);
});

test("6.3: a record must be the next of its chain", async (t) => {
  const { key, refuses, register } = await startCustodian(t);
  const chain = pen(key);
  await refuses(chain.sign({}, { sequence: -1, chainHash: Buffer.alloc(32, 1) }), "6.3", /prev_chain_hash/);
  await refuses(chain.sign({}, { ...beforeFirst, sequence: 0 }), "6.3", /next is 0/);
  await register([chain.next()]);
  await refuses(chain.sign({}, beforeFirst), "6.3", /sequence_number is 0, and the chain's next is 1/);
  await refuses(chain.sign({}, { ...chain.head, sequence: 1 }), "6.3", /sequence_number is 2/);
  await refuses(chain.sign({}, { ...beforeFirst, sequence: 0 }), "6.3", /prev_chain_hash/);
  const header = (fields) => fields.set("chain_hash", Buffer.alloc(32));
  await refuses(resign(chain.sign(), key, { header }), "6.3", /chain_hash does not follow/);
  await register([chain.next()]);
});

test("the same record again gives its entry, even late, and its id with other content is refused", async (t) => {
  const { key, client, refuses, treeHead } = await startCustodian(t);
  const chain = pen(key);
  const statement = chain.next();
  const [receipt, head] = [await client.register(statement), await treeHead()];
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + dayMs });
  assert.deepEqual(await client.register(statement), receipt);
  assert.deepEqual(await client.register(altered(statement, () => ({ unprotected: new Map([["note", 1]]) }))), receipt);
  assert.deepEqual(await treeHead(), head);
  await refuses(
    altered(statement, () => ({ signature: Buffer.alloc(64) })),
    "6.2",
    /signature/,
  );
  await refuses(chain.sign({ record_id: recordOf(statement).record_id.toUpperCase() }), "6.3", /other content/);
});

test("6.4: regulated actions need a redaction receipt", async (t) => {
  const { key, refuses, register } = await startCustodian(t);
  const chain = pen(key);
  const redaction_receipts = [
    { field_path: "input_summary", original_hash: digest, policy_id: "pii", timestamp_ms: 1 },
  ];
  const types = [
    "regulated_data_access",
    "regulated_data_export",
    "payment_initiation",
    "payment_execution",
    "credit_decision",
  ];
  for (const action_type of types) {
    await refuses(chain.sign({ action_type }), "6.4", /redaction receipt/);
    await register([chain.next({ action_type, redaction_receipts })]);
  }
  await register([chain.next({ action_type: "trade_execution" }), chain.next({ action_type: "contract_execution" })]);
});
