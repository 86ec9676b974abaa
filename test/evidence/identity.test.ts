import assert from "node:assert/strict";
import { createHash, generateKeyPairSync } from "node:crypto";
import { test } from "node:test";
import { SignJWT } from "jose";
import { altered, dayMs, newKey, operator, pen, startCustodian } from "./support.ts";

test("6.2: the key must be enrolled for that operator, unrevoked, and the one that signed", async (t) => {
  const { key, enrol, refuses, register, custodian } = await startCustodian(t);
  await refuses(pen(newKey("unknown")).next(), "6.2", /not enrolled/);
  await refuses(pen(key).next({ operator_id: "other" }), "6.2", /not enrolled/);
  await refuses(pen(newKey(key.kid)).next(), "6.2", /signature/);
  for (const length of [0, 63, 65]) {
    await refuses(
      altered(pen(key).next(), ({ signature }) => ({ signature: Buffer.alloc(length, signature) })),
      "6.2",
      /signature/,
    );
  }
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
