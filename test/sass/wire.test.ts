import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { zstdCompressSync, zstdDecompressSync } from "node:zlib";
import fc from "fast-check";
import { errorCodes } from "../../src/sass/index.ts";
import { Ring } from "../../src/sass/process/ring.ts";
import { service } from "../../src/sass/transport/grpc.ts";
import { methods } from "../../src/sass/wire/messages.ts";
import { maxPayloadBytes, packPayload, unpackPayload } from "../../src/sass/wire/payload.ts";

const base64 = (...parts: Uint8Array[]) => Buffer.from(Buffer.concat(parts).toString("base64"));

test("the abstract messages and the .proto file have the same fields", () => {
  assert.deepEqual(Object.keys(service).sort(), Object.keys(methods).sort());
  for (const [name, { request, response }] of Object.entries(methods)) {
    const fields = ({ type }) => type.field.map((field) => field.name).sort();
    assert.deepEqual(fields(service[name].requestType), Object.keys(request.shape).sort(), name);
    assert.deepEqual(fields(service[name].responseType), Object.keys(response.shape).sort(), name);
  }
});

test("field numbers are those of the draft's reference daemon", () => {
  const expected = {
    ExecuteRequest: "command args cwd env execution_id session_id is_reattach resume_offset",
    ExecuteResponse: "exit_code stdout stderr execution_id",
    StreamResponse: "source data exit_code is_queued queue_position offset",
    SignalRequest: "execution_id signal",
    SignalResponse: "success message",
    PingResponse: "daemon_version uptime_seconds shell_type shell_path os active_processes",
    FileChunk: "metadata data",
    FileTransferResponse: "success message bytes_written",
    FileDownloadRequest: "remote_path offset",
    AuthRequest: "agent_name public_key signature nonce",
    AuthResponse: "success session_id capability_hash chacha_challenge_nonce chacha_challenge_ciphertext message",
    ChallengeRequest: "decrypted_plaintext client_ekm_hmac",
    ChallengeResponse: "passed session_token message",
    SecurityStatusResponse: "active_tarpits active_sessions blocked_ips policy_version",
  };
  const types = Object.values(service).flatMap((method) => [method.requestType.type, method.responseType.type]);
  for (const [name, list] of Object.entries(expected)) {
    const { field } = types.find((type) => type.name === name);
    const numbers = list.split(" ").map((wanted) => field.find((each) => each.name === wanted).number);
    assert.deepEqual(
      numbers,
      numbers.map((_, index) => index + 1),
      name,
    );
  }
  assert.equal(new Set(Object.values(errorCodes).map(([number]) => number)).size, Object.keys(errorCodes).length);
});

test("payloads interoperate with Node's own Zstandard, up to exactly 5 MiB", async () => {
  for (const plain of [Buffer.alloc(0), Buffer.from("text ".repeat(99)), randomBytes(maxPayloadBytes)]) {
    assert.ok(plain.equals(await unpackPayload(base64(zstdCompressSync(plain)))));
    assert.ok(plain.equals(zstdDecompressSync(Buffer.from(String(await packPayload(plain)), "base64"))));
  }
});

test("a payload past 5 MiB, or of too many blocks, is error 55 whatever its header claims", async () => {
  const half = zstdCompressSync(Buffer.alloc(maxPayloadBytes / 2 + 1));
  const unsized = Buffer.from("28b52ffd0058", "hex");
  const claimsGigabytes = Buffer.from("28b52ffd805800000070", "hex");
  const run = (last: number) => Buffer.of(2 | last, 0x00, 0x10, 0x41);
  const emptyBlocks = [unsized, Buffer.alloc(3 * 2000), Buffer.of(1, 0, 0)];
  for (const frames of [
    [zstdCompressSync(Buffer.alloc(maxPayloadBytes + 1))],
    [half, half],
    [unsized, ...Array(900).fill(run(0)), run(1)],
    [claimsGigabytes, ...Array(900).fill(run(0)), run(1)],
    emptyBlocks,
  ]) {
    await assert.rejects(unpackPayload(base64(...frames)), { number: 55 });
  }
});

test("a damaged payload is refused, and never crashes the decoder", async () => {
  const good = zstdCompressSync(Buffer.from(JSON.stringify(Object.keys(errorCodes))));
  const property = fc.asyncProperty(
    fc.nat(good.length - 1),
    fc.nat(255),
    fc.nat(good.length),
    async (at, byte, cut) => {
      const outcome = await unpackPayload(base64(good.with(at, byte).subarray(0, cut || undefined))).catch(
        (error) => error,
      );
      if (outcome instanceof Error) assert.match(outcome.code, /^(invalid_request|decompression_limit_exceeded)$/);
    },
  );
  await fc.assert(property, { seed: 55, numRuns: 300 });
  assert.ok(zstdDecompressSync(good).equals(await unpackPayload(base64(good))));
});

test("the ring buffer holds exactly the latest bytes, each with its stream", () => {
  const write = fc.tuple(fc.constantFrom("STDOUT", "STDERR"), fc.uint8Array({ maxLength: 40, size: "max" }));
  const property = fc.property(fc.array(write), fc.integer({ min: 1, max: 20 }), (writes, step) => {
    const ring = new Ring(32);
    for (const [source, data] of writes) ring.write(source, Buffer.from(data));
    const tagged = (source, data) => Array.from(data, (byte) => [source, byte]);
    const read = [];
    while (ring.oldest + read.length < ring.written) {
      const { source, data } = ring.read(ring.oldest + read.length, step);
      read.push(...tagged(source, data));
    }
    assert.deepEqual(read, writes.flatMap(([source, data]) => tagged(source, data)).slice(-32));
  });
  fc.assert(property, { seed: 105 });
});
