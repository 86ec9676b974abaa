import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { connect } from "node:tls";
import { be32 } from "../../src/protocol/bytes.ts";
import { service } from "../../src/sass/transport/grpc.ts";

/** A TLS connection to a test's daemon, with whatever options a gRPC library would not allow. */
export async function openTls(profile, options = {}) {
  const port = Number(profile.address.split(":")[1]);
  const socket = connect({ host: "127.0.0.1", port, ca: profile.caCertificate, ALPNProtocols: ["h2"], ...options });
  const closed = new Promise((resolve) => socket.on("error", () => {}).once("close", resolve));
  await once(socket, "secureConnect");
  return { socket, closed };
}

/** Starts one gRPC call by hand, and does not read its answer. */
export async function rawCall(profile, method: string, request: object, { tls = {}, headers = {} } = {}) {
  const { socket, closed } = await openTls(profile, tls);
  const http2 = connectHttp2("https://localhost", { createConnection: () => socket }).on("error", () => {});
  const { path, requestSerialize } = service[method];
  const stream = http2.request({ ":method": "POST", ":path": path, "content-type": "application/grpc", ...headers });
  const body = requestSerialize(request);
  stream.on("error", () => {}).end(Buffer.concat([Buffer.of(0), be32(body.length), body]));
  /** R1 to R5 as announced, or "dropped". */
  const response = new Promise((resolve) => {
    stream.once("response", (head) => resolve(head["x-sass-response"]));
    closed.then(() => resolve("dropped"));
  });
  return { response, closed, close: () => http2.destroy() };
}
