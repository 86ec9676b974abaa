// What both ends of the gRPC profile (section 4.2) agree on.
import type { TLSSocket } from "node:tls";
import { Metadata, type StatusObject, status } from "@grpc/grpc-js";
import { loadSync, type MethodDefinition, type ServiceDefinition } from "@grpc/proto-loader";
import { asBuffer } from "../../protocol/bytes.ts";
import { packagePath } from "../../system/files.ts";
import { codeOfNumber, errorCodes, SassError } from "../errors.ts";
import type { Exporter } from "../wire/handshake.ts";
import type { Method } from "../wire/messages.ts";

export const sassAlpn = "x-sakirpc-v5";

export const tlsOptions = {
  minVersion: "TLSv1.3",
  ciphers: "TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256",
  ALPNProtocols: [sassAlpn, "h2"] as string[],
} as const;

export const channelOptions = {
  "grpc.max_receive_message_length": 50 * 1024 * 1024,
  "grpc.enable_channelz": 0,
  // A peer that vanished must not hold a command's output for ever.
  "grpc.keepalive_time_ms": 30_000,
  "grpc.keepalive_timeout_ms": 60_000,
} as const;

export const headers = {
  session: "x-agentssh-session-id",
  response: "x-sass-response",
  reason: "x-sass-reason",
  detail: "x-sass-detail-bin",
  error: "x-sass-error",
  offset: "x-sass-offset",
  nonce: "x-sass-challenge-nonce-bin",
  ciphertext: "x-sass-challenge-ciphertext-bin",
} as const;

const definitions = loadSync(packagePath("proto/sakissh.proto"), { keepCase: true, longs: Number, enums: String });

export const service = definitions["sakissh.SakiSSH"] as ServiceDefinition &
  Record<Method, MethodDefinition<object, object>>;

export function exporterOf(socket: TLSSocket): Exporter {
  return (length, label, context) => socket.exportKeyingMaterial(length, label, asBuffer(context));
}

export function toStatus(error: SassError): StatusObject {
  const metadata = new Metadata();
  metadata.set(headers.error, String(error.number));
  if (error.offset !== undefined) metadata.set(headers.offset, String(error.offset));
  if (error.challenge) {
    metadata.set(headers.nonce, asBuffer(error.challenge.nonce));
    metadata.set(headers.ciphertext, asBuffer(error.challenge.ciphertext));
  }
  const details = `${error.code.toUpperCase()} (${error.number}): ${error.message}`.toWellFormed();
  return { code: status[errorCodes[error.code][1]], details, metadata };
}

/** The daemon's error, or undefined for a status that gRPC made itself. */
export function fromStatus({ details, metadata }: StatusObject): SassError | undefined {
  const code = codeOfNumber(Number(metadata.get(headers.error)[0]));
  if (!code) return undefined;
  const [offset] = metadata.get(headers.offset);
  const [nonce] = metadata.get(headers.nonce) as Buffer[];
  const [ciphertext] = metadata.get(headers.ciphertext) as Buffer[];
  return new SassError(code, details.replace(/^\w+ \(\d+\): /, ""), {
    offset: offset === undefined ? undefined : Number(offset),
    challenge: nonce && ciphertext && { nonce, ciphertext },
  });
}
