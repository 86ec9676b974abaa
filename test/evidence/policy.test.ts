import assert from "node:assert/strict";
import { createHash, generateKeyPairSync } from "node:crypto";
import { test } from "node:test";
import { SignJWT } from "jose";
import { beforeFirst } from "../../src/evidence/format/statement.ts";
import { altered, dayMs, newKey, operator, pen, recordOf, resign, startCustodian } from "./support.ts";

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
  await register([edit((header) => header.set(34, [-16, Buffer.alloc(32)]).delete(4))]);
});

test("6.2: the key must be enrolled for that operator, unrevoked, and the one that signed", async (t) => {
  const { key, enrol, refuses, register, custodian } = await startCustodian(t);
  await refuses(pen(newKey("unknown")).next(), "6.2", /not enrolled/);
  await refuses(pen(key).next({ operator_id: "other" }), "6.2", /not enrolled/);
  await refuses(pen(newKey(key.kid)).next(), "6.2", /signature/);
  const chain = pen(key);
  await register([chain.next()]);
  await custodian.revoke(operator, key.kid);
  await refuses(chain.sign(), "6.2", /revoked/);
  // It may hand a chain over to an enrolled key, and begin none.
  const next = await enrol();
  await refuses(pen(key, "bot", chain.head).rotateTo(newKey()), "6.2", /revoked/);
  await refuses(pen(key, "another").rotateTo(next), "6.2", /revoked/);
  await register([chain.rotateTo(next), chain.next()]);
});

test("6.2: a key older than 12 months is refused, except to hand over to an enrolled one", async (t) => {
  const { enrol, refuses, register } = await startCustodian(t);
  const chain = pen(await enrol(newKey("old"), { createdAtMs: Date.now() - 364 * dayMs }));
  await register([chain.next()]);
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 3 * dayMs });
  await refuses(chain.sign(), "6.2", /older than 12 months/);
  await assert.rejects(enrol({ ...chain.key, kid: "renamed" }), { code: "already_exists" });
  await enrol(chain.key);
  await refuses(chain.sign(), "6.2", /older than 12 months/);

  const next = newKey("new");
  const rotation = chain.rotateTo(next);
  await refuses(rotation, "6.2", /older than 12 months/);
  await enrol(next);
  await register([rotation, chain.next()]);
});

test("6.2: a chain changes its key only by a rotation record", async (t) => {
  const { key, enrol, refuses, register } = await startCustodian(t);
  const [chain, second, third] = [pen(key), await enrol(), await enrol()];
  const signedBy = (signer) => pen(signer, "bot", chain.head).sign();
  await register([chain.next()]);
  await refuses(signedBy(second), "6.2", /no key_rotation record/);
  await register([chain.rotateTo(second)]);
  await refuses(signedBy(key), "6.2", /was rotated/);
  await refuses(signedBy(third), "6.2", /was rotated/);
  await register([chain.next()]);

  // Another issuer may name the next key by its JWK thumbprint, in a field of its own choice.
  const { crv, kty, x, y } = third.publicKey.object.export({ format: "jwk" });
  const thumbprint = createHash("sha256").update(JSON.stringify({ crv, kty, x, y })).digest("base64url");
  await register([chain.next({ action_type: "key_rotation", outcome_summary: `next: ${thumbprint}` })]);
  await register([signedBy(third)]);
});

test("6.2: levels 2 and 3 are required for the action types that the policy names", async (t) => {
  const [bank, stranger] = [1, 2].map(() => generateKeyPairSync("ed25519"));
  const policy = {
    actions: { trade_execution: { identityLevel: 2, scopes: ["trade"] }, contract_execution: { identityLevel: 3 } },
    credentialIssuers: [{ issuer: "did:web:bank", key: bank.publicKey.export({ type: "spki", format: "pem" }) }],
  };
  const { key, refuses, register } = await startCustodian(t, { policy });
  const chain = pen(key);
  const auth = { token_type: "Bearer", scopes: ["trade"], audience: null, expires_at_ms: Date.now() + dayMs };
  const trade = (change) => ({ action_type: "trade_execution", auth_context: change && { ...auth, ...change } });
  await refuses(chain.sign(trade(null)), "6.2", /level 2: an auth_context/);
  await refuses(chain.sign(trade({ scopes: [] })), "6.2", /valid scopes/);
  await refuses(chain.sign(trade({ scopes: ["read"] })), "6.2", /the scope trade/);
  await refuses(chain.sign(trade({ expires_at_ms: Date.now() - 1 })), "6.2", /expired/);
  await register([chain.next(), chain.next(trade({}))]);

  const type = ["VerifiableCredential"];
  const credential = (claims = {}, signer = bank) =>
    new SignJWT({ iss: "did:web:bank", sub: "bot", vc: { type }, ...claims })
      .setProtectedHeader({ alg: "EdDSA" })
      .sign(signer.privateKey);
  const contract = (...delegation_chain) => ({
    action_type: "contract_execution",
    auth_context: auth,
    delegation_chain,
  });
  const worthless = [
    "https://bank.example/credentials/1",
    await credential({}, stranger),
    await credential({ iss: "did:web:other" }),
    await credential({ sub: "another agent" }),
    await credential({ exp: 1_000_000 }),
    await credential({ vc: undefined }),
    await credential({ vc: { type, validUntil: "2001-01-01T00:00:00Z" } }),
  ];
  for (const entry of worthless) await refuses(chain.sign(contract(entry)), "6.2", /level 3: a JWT credential/);
  await refuses(chain.sign({ ...contract(await credential()), auth_context: null }), "6.2", /an auth_context/);
  const version2 = await credential({ sub: undefined, vc: undefined, type, credentialSubject: { id: "bot" } });
  await register([chain.next(contract(worthless[0], await credential())), chain.next(contract(version2))]);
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
