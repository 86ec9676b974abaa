// The abstract messages (section 3.3). They have the names in proto/sakissh.proto, and know no transport.
import { z } from "zod";
import { firstIssue, SassError } from "../errors.ts";

const text = z.string().default("");
const flag = z.boolean().default(false);
const count = z
  .union([z.number(), z.bigint().transform(Number)])
  .pipe(z.int().min(0))
  .default(0);
const someBytes = z.union([
  z.custom<Uint8Array>((value) => value instanceof Uint8Array),
  z.base64().transform((encoded): Uint8Array => Buffer.from(encoded, "base64")),
]);
const bytes = someBytes.default(new Uint8Array());

/** Text that the kernel will read, for which a NUL is the end. */
const systemText = z.string().refine((value) => !value.includes("\0"), "must not contain NUL");
const path = systemText.max(4096).default("");
const name = z.string().max(128).default("");

export const argumentList = z.array(systemText).max(16_384);

const empty = z.object({});
const outcome = z.object({ success: flag, message: text });
const transferred = outcome.extend({ bytes_written: count });
const fileMetadata = z.object({ remote_path: path, total_size: count, offset: count, sha256: bytes });
const fileChunk = z.object({ metadata: fileMetadata.optional(), data: someBytes.optional() });

const executeRequest = z.object({
  command: path,
  args: argumentList.default([]),
  cwd: path,
  env: z.record(z.string().regex(/^[A-Za-z_]\w{0,127}$/), systemText).default({}),
  execution_id: name,
  session_id: name,
  is_reattach: flag,
  resume_offset: count,
  raw_payload: bytes,
  lossless: flag,
});

export const methods = {
  Execute: {
    request: executeRequest,
    response: z.object({ exit_code: z.int().default(0), stdout: bytes, stderr: bytes, execution_id: text }),
  },
  ExecuteStream: {
    request: executeRequest,
    response: z.object({
      source: z.enum(["STDOUT", "STDERR", "SYSTEM"]).default("STDOUT"),
      data: bytes,
      exit_code: z.int().optional(),
      is_queued: flag,
      queue_position: count,
      offset: count,
      message: text,
      execution_id: text,
    }),
  },
  Cancel: { request: z.object({ execution_id: name }), response: outcome },
  Signal: {
    request: z.object({
      execution_id: name,
      signal: z.enum(["SIGINT", "SIGTERM", "SIGKILL", "SIGHUP"]).default("SIGINT"),
    }),
    response: outcome,
  },
  FileUpload: { request: fileChunk, response: transferred },
  FileDownload: { request: z.object({ remote_path: path, offset: count }), response: fileChunk },
  RawFileTransfer: { request: fileChunk, response: transferred },
  Authenticate: {
    request: z.object({
      agent_name: name,
      public_key: bytes,
      signature: bytes,
      nonce: bytes,
      channel_bound: flag,
      resume_session_id: name,
    }),
    response: outcome.extend({
      session_id: text,
      capability_hash: text,
      chacha_challenge_nonce: bytes,
      chacha_challenge_ciphertext: bytes,
      expires_at: count,
    }),
  },
  CognitiveChallenge: {
    request: z.object({ decrypted_plaintext: bytes, client_ekm_hmac: bytes }),
    response: z.object({ passed: flag, session_token: text, message: text }),
  },
  SecurityStatus: {
    request: empty,
    response: z.object({
      active_tarpits: count,
      active_sessions: count,
      blocked_ips: count,
      policy_version: text,
      branching: text,
    }),
  },
  Ping: {
    request: empty,
    response: z.object({
      daemon_version: text,
      uptime_seconds: count,
      shell_type: text,
      shell_path: text,
      os: text,
      active_processes: count,
    }),
  },
  RenewSession: { request: empty, response: z.object({ success: flag, expires_at: count }) },
  CloseSession: { request: empty, response: empty },
};

export type Method = keyof typeof methods;
export type Side = "request" | "response";
/** A message as it is read, with every default filled in. */
export type Received<M extends Method, S extends Side> = z.output<(typeof methods)[M][S]>;
/** A message as it is written, where a field at its default may be left out. */
export type Sent<M extends Method, S extends Side> = z.input<(typeof methods)[M][S]>;

export function parseMessage<M extends Method, S extends Side>(method: M, side: S, value: unknown): Received<M, S> {
  const result = methods[method][side].safeParse(value);
  if (result.success) return result.data as Received<M, S>;
  throw new SassError("invalid_request", `the ${side} of ${method} is malformed: ${firstIssue(result.error)}`);
}
