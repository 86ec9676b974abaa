import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { createServer } from "node:tls";
import { decodeMessage, encodeMessage } from "../../src/sass/index.ts";
import { eventually } from "../support/waiting.ts";
import { openTls, rawCall } from "./raw-client.ts";
import { rig } from "./rig.ts";

test("only TLS 1.3 is spoken, with both of the draft's suites", async (t) => {
  const { profile } = await rig(t);
  await assert.rejects(openTls(profile, { maxVersion: "TLSv1.2" }), { code: /PROTOCOL_VERSION|ECONNRESET/ });
  for (const ciphers of ["TLS_AES_256_GCM_SHA384", "TLS_CHACHA20_POLY1305_SHA256"]) {
    const { socket } = await openTls(profile, { ciphers });
    assert.deepEqual([socket.getProtocol(), socket.getCipher().name], ["TLSv1.3", ciphers]);
  }
});

test("ALPN is required, and the SASS content type needs the SASS protocol", async (t) => {
  const daemon = await rig(t);
  const session = { "x-agentssh-session-id": (await daemon.session()).id };
  const responseTo = async (ALPNProtocols: string[], type: string) =>
    (
      await rawCall(
        daemon.profile,
        "Ping",
        {},
        { tls: { ALPNProtocols }, headers: { ...session, "content-type": type } },
      )
    ).response;
  assert.equal(await responseTo(["h2"], "application/grpc"), "R1");
  assert.equal(await responseTo(["h2", "x-sakirpc-v5"], "application/grpc+saki"), "R1");
  assert.equal(await responseTo(["h2"], "application/grpc+saki"), "dropped");
  assert.equal(await responseTo([], "application/grpc"), "dropped");
  const drops = async () =>
    (await daemon.events()).filter(({ response }) => response === "R6").map(({ reason }) => reason);
  await eventually(async () => assert.deepEqual(await drops(), ["channel", "channel"]));
});

test("the client offers the SASS protocol, and trusts only its own daemon's authority", async (t) => {
  const [daemon, other] = [await rig(t), await rig(t)];
  const [key, cert] = ["key", "pem"].map((ending) => readFileSync(join(daemon.data, `keys/server.${ending}`)));
  const offers = [];
  const server = createServer({ key, cert, ALPNCallback: ({ protocols }) => void offers.push(protocols) });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  await assert.rejects(daemon.client({ address: `127.0.0.1:${server.address().port}` }));
  assert.deepEqual(offers, [["x-sakirpc-v5", "h2"]]);
  await assert.rejects(daemon.client({ address: other.profile.address }), { message: /certificate/ });
});

test("a connection that shows no session in time is dropped, and an agent's is not", async (t) => {
  const daemon = await rig(t);
  const { core } = daemon.daemon;
  const peer = { address: "127.0.0.1", exporter: () => Buffer.alloc(44), open: true, drop: t.mock.fn() };
  const call = { peer, signal: t.signal, announce: () => {} };
  await Array.fromAsync(core.handle("Authenticate", [daemon.stock().credentials()], call));
  daemon.edit({ "sessions.login_seconds": 0.05 });
  core.followPolicy();
  core.awaitLogin(peer);
  const { socket, closed } = await openTls(daemon.profile);
  socket.resume();
  await closed;
  assert.deepEqual([peer.drop.mock.callCount(), (await daemon.events()).at(-1).response], [0, "R6"]);
});

test("an SSH probe gets no SSH answer", async (t) => {
  const { profile } = await rig(t);
  const socket = connect(Number(profile.address.split(":")[1]), "127.0.0.1");
  const received = [];
  socket.on("data", (data) => received.push(data)).write("SSH-2.0-OpenSSH_9.2\r\n");
  await once(socket, "close").catch(() => {});
  assert.ok(Buffer.concat(received).length <= 7, "at most a TLS alert");
});

test("an agent's message may be 50 MiB, and a stranger's may not", async (t) => {
  const daemon = await rig(t);
  const stock = await daemon.session();
  const data = Buffer.alloc(50 * 1024 * 1024 - 5);
  assert.equal(
    (await stock.ask("FileUpload", { metadata: { remote_path: "big" } }, { data })).bytes_written,
    data.length,
  );
  assert.equal(
    await (await rawCall(daemon.profile, "FileUpload", { data: data.subarray(0, 100_000) })).response,
    "dropped",
  );
  assert.equal((await stock.ask("Ping")).os, process.platform);
});

for (const form of ["cbor", "json"] as const) {
  test(`the core serves ${form} messages with no gRPC`, async (t) => {
    const daemon = await rig(t, { policy: { allowed_networks: ["192.0.2.0/24"] } });
    // The address is only a value here: no socket is opened.
    const secret = randomBytes(44);
    const peer = { address: "192.0.2.1", identity: undefined, exporter: () => secret, open: true, drop: assert.fail };
    const first = async (method, bytes: Uint8Array, sessionId?: string) => {
      const call = { peer, sessionId, signal: t.signal, announce: () => {} };
      for await (const reply of daemon.daemon.core.handleEncoded(form, method, [bytes], call)) {
        return decodeMessage(form, method, "response", reply);
      }
      return assert.fail("no reply");
    };
    const { session_id } = await first("Authenticate", encodeMessage(form, daemon.stock().credentials()));
    const request = encodeMessage(form, { command: "printenv", args: ["A"], env: { A: "é" } });
    assert.equal(String((await first("Execute", request, session_id)).stdout), "é\n");
    await assert.rejects(first("Execute", Buffer.from("{"), session_id), { code: "invalid_request" });
    assert.equal((await first("ExecuteStream", request)).data.length, 65_536, "a distant stranger gets the tarpit");
  });
}
