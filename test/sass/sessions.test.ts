import assert from "node:assert/strict";
import { generateKeyPairSync, randomBytes, sign } from "node:crypto";
import { connect } from "node:net";
import { test } from "node:test";
import { Connection } from "../../src/sass/client/connection.ts";
import { only } from "../../src/sass/client/link.ts";
import { initDaemon, readProfile } from "../../src/sass/index.ts";
import {
  boundMessage,
  challengeHmac,
  challengeKey,
  openChallenge,
  rawPublicKey,
} from "../../src/sass/wire/handshake.ts";
import { eventually } from "../support/waiting.ts";
import { rawCall } from "./raw-client.ts";
import { rig, sh } from "./rig.ts";

/** A connection with a plain session, and the right answer to the challenge that came with it. */
async function challenged(t, daemon) {
  const connection = await Connection.open(daemon.profile);
  t.after(() => connection.close());
  const reply = await only(connection.call("Authenticate", [daemon.stock().credentials()]));
  const key = challengeKey(connection.exporter, reply.session_id);
  const challenge = { nonce: reply.chacha_challenge_nonce, ciphertext: reply.chacha_challenge_ciphertext };
  const answer = {
    decrypted_plaintext: openChallenge(key, challenge),
    client_ekm_hmac: challengeHmac(key, reply.session_id),
  };
  const send = (on = connection, changes = {}) =>
    only(on.call("CognitiveChallenge", [{ ...answer, ...changes }], reply.session_id));
  return { id: reply.session_id, key, challenge, answer, send };
}

test("authentication cannot be replayed, even after a restart", async (t) => {
  const daemon = await rig(t);
  const request = daemon.stock().credentials();
  assert.equal((await daemon.stock().ask("Authenticate", request)).success, true);
  assert.equal((await daemon.stock().ask("Authenticate", request)).success, false);
  await daemon.restart();
  const { success, session_id } = await daemon.stock().ask("Authenticate", request);
  assert.deepEqual([success, session_id], [false, ""]);
});

test("a wrong key, name, signature or nonce opens no session", async (t) => {
  const daemon = await rig(t);
  const stock = daemon.stock();
  const { privateKey } = generateKeyPairSync("ed25519");
  const good = stock.credentials();
  const requests = [
    { ...good, public_key: rawPublicKey(privateKey), signature: sign(null, good.nonce, privateKey) },
    { ...good, agent_name: "__proto__" },
    { ...good, signature: randomBytes(64) },
    { ...good, signature: randomBytes(3) },
    stock.credentials(Buffer.alloc(0)),
    {},
  ];
  for (const reply of await Promise.all(requests.map((request) => stock.ask("Authenticate", request)))) {
    assert.equal(reply.success, false);
  }
  await assert.rejects(daemon.client({ agent: "nobody" }), { code: "authentication_failed" });
  assert.equal((await stock.ask("Authenticate", good)).success, true);
});

test("a channel-bound signature and session are worthless on another connection", async (t) => {
  const daemon = await rig(t, { policy: { "sessions.require_channel_binding": true } });
  const [first, second] = [await Connection.open(daemon.profile), await Connection.open(daemon.profile)];
  t.after(() => [first.close(), second.close()]);
  const plain = daemon.stock().credentials();
  const signature = sign(null, boundMessage(first.exporter, plain.nonce), daemon.profile.privateKey);
  const bound = { ...plain, signature, channel_bound: true };
  const { session_id } = await only(first.call("Authenticate", [bound]));
  assert.equal((await only(first.call("Ping", [{}], session_id))).os, process.platform);
  await assert.rejects(only(second.call("Authenticate", [bound])), { code: "unauthenticated" });
  await assert.rejects(only(second.call("Ping", [{}], session_id)), { code: "unauthenticated" });
  await assert.rejects(only(second.call("Authenticate", [plain])), { code: "channel_binding_required" });
});

test("a session is tied to its address", { skip: process.platform !== "linux" }, async (t) => {
  const daemon = await rig(t);
  const headers = { "x-agentssh-session-id": (await daemon.session()).id };
  const port = Number(daemon.profile.address.split(":")[1]);
  const from = async (localAddress: string) => {
    const socket = connect({ host: "127.0.0.1", port, localAddress });
    return (await rawCall(daemon.profile, "Ping", {}, { headers, tls: { socket } })).response;
  };
  assert.deepEqual([await from("127.0.0.1"), await from("127.0.0.2")], ["R1", "R5"]);
});

test("under mutual TLS a certificate is required, and ties the session to its agent", async (t) => {
  const daemon = await rig(t, { policy: { "listen.mutual_tls": true } });
  const added = await initDaemon({ data: daemon.data, workspace: daemon.workspace, agent: "other", allow: [] });
  const { clientCertificate, clientKey } = readProfile(added.profile);
  const { id } = await daemon.session();
  assert.equal(await sh(await daemon.client(), "echo in"), "in\n");
  await assert.rejects(daemon.client({ clientCertificate: undefined, clientKey: undefined }), {
    code: "daemon_unreachable",
  });
  await assert.rejects(daemon.client({ clientCertificate, clientKey }), { code: "authentication_failed" });
  assert.equal(
    await Object.assign(daemon.stock({ clientCertificate, clientKey }), { id }).start("Ping", {}).response,
    "R5",
  );
});

test("a challenge is answered once, in time, on its own connection", async (t) => {
  const daemon = await rig(t);
  const failed = { code: "response_tarpit_engaged" };
  const honest = await challenged(t, daemon);
  assert.deepEqual(await honest.send(), { passed: true, session_token: honest.id, message: "" });
  await assert.rejects(honest.send(), failed);

  const elsewhere = await Connection.open(daemon.profile);
  t.after(() => elsewhere.close());
  await assert.rejects((await challenged(t, daemon)).send(elsewhere), failed);
  await assert.rejects((await challenged(t, daemon)).send(undefined, { client_ekm_hmac: randomBytes(32) }), failed);

  const late = await challenged(t, daemon);
  daemon.edit({ "defences.challenge_seconds": 600 });
  const patient = await challenged(t, daemon);
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 61_000 });
  await assert.rejects(late.send(), failed);
  assert.equal((await patient.send()).passed, true);
});

test("a challenge is fresh ciphertext, which only its connection's key opens", async (t) => {
  const daemon = await rig(t);
  const [first, second] = [await challenged(t, daemon), await challenged(t, daemon)];
  assert.notDeepEqual(first.answer.decrypted_plaintext, second.answer.decrypted_plaintext);
  assert.notDeepEqual(first.challenge.nonce, second.challenge.nonce);
  assert.throws(() => openChallenge(second.key, first.challenge), { message: /unable to authenticate/ });
  const echoed = { decrypted_plaintext: first.challenge.ciphertext.subarray(0, 64) };
  await assert.rejects(first.send(undefined, echoed), { code: "response_tarpit_engaged" });
});

test("a session expires into a challenge, can be renewed before, and is swept after", async (t) => {
  const daemon = await rig(t);
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() });
  const [renewed, lapsed, client] = [await daemon.session(), await daemon.session(), await daemon.client()];
  t.mock.timers.tick(3_000_000);
  assert.equal((await renewed.ask("RenewSession")).expires_at, Math.floor(Date.now() / 1000) + 3600);
  t.mock.timers.tick(601_000);
  assert.deepEqual([await renewed.errorOf("Ping", {}), await lapsed.errorOf("RenewSession", {})], [0, 100]);
  const before = client.sessionId;
  assert.deepEqual([await sh(client, "echo revived"), client.sessionId], ["revived\n", before]);

  t.mock.timers.tick(300_000);
  await eventually(async () => assert.equal((await client.securityStatus()).active_sessions, 2));
  t.mock.timers.tick(4_000_000);
  await eventually(async () =>
    assert.equal(
      (await daemon.events()).filter(({ reason, type }) => type === "session_ended" && reason === "expired").length,
      3,
    ),
  );
  assert.equal(await sh(client, "echo anew"), "anew\n");
  assert.notEqual(client.sessionId, before);
});

test("ten sessions are the limit, and an abandoned one makes room", async (t) => {
  const daemon = await rig(t);
  const stock = daemon.stock();
  const abandoned = await daemon.session();
  for (let count = 1; count < 10; count++) await stock.authenticate();
  assert.equal(await stock.errorOf("Authenticate", stock.credentials()), 60);
  abandoned.close();
  await eventually(() => stock.authenticate());
  assert.equal((await stock.ask("SecurityStatus")).active_sessions, 10);
});

test("a new key in the policy ends the agent's sessions and commands", async (t) => {
  const daemon = await rig(t);
  const { response, ended } = (await daemon.session()).start("Execute", { command: "sleep", args: ["300"] });
  await response;
  daemon.edit({ "agents.coder.public_key": randomBytes(32).toString("base64") });
  assert.equal((await ended).messages[0].exit_code, 137);
});
