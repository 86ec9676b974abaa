// A client made of nothing but grpc-js, the .proto file and the profile. It must import nothing from src/.
import { randomBytes, sign } from "node:crypto";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { credentials, loadPackageDefinition, Metadata } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const proto = fileURLToPath(new URL("../../proto/sakissh.proto", import.meta.url));
const options = { keepCase: true, longs: Number, enums: String, defaults: true };
const { SakiSSH } = loadPackageDefinition(loadSync(proto, options)).sakissh;

export function stockClient(profile) {
  const pems = [profile.caCertificate, profile.clientKey, profile.clientCertificate].map(
    (pem) => pem && Buffer.from(pem),
  );
  const channel = { "grpc.ssl_target_name_override": "localhost", "grpc.enable_http_proxy": 0 };
  const stub = new SakiSSH(profile.address, credentials.createSsl(...pems), channel);
  const metadata = () => Metadata.fromHttp2Headers(self.id ? { "x-agentssh-session-id": self.id } : {});

  /** Starts a call, and collects what comes of it. */
  const start = (method: string, ...requests: object[]) => {
    const { requestStream, responseStream } = SakiSSH.service[method];
    const messages = [];
    const { promise: ended, resolve } = Promise.withResolvers();
    const answered = (_error, reply) => reply && messages.push(reply);
    const call = stub[method](...(requestStream ? [] : requests), metadata(), ...(responseStream ? [] : [answered]));
    if (responseStream) call.on("data", (message) => messages.push(message));
    const response = new Promise((found) => call.on("metadata", (head) => found(head.get("x-sass-response")[0])));
    call.on("error", () => {});
    call.on("status", async ({ code, details, metadata: trailers }) => {
      if (responseStream && code === 0 && !call.readableEnded) await once(call, "end");
      resolve({ code, details, trailers, messages, error: Number(trailers.get("x-sass-error")[0] ?? 0) });
    });
    if (requestStream) for (const request of requests) call.write(request);
    if (requestStream) call.end();
    return { call, messages, response, ended };
  };

  const self = {
    id: "",
    start,
    /** The one reply of a call that must succeed. */
    async ask(method: string, ...requests: object[]) {
      const { code, details, messages } = await start(method, ...(requests.length ? requests : [{}])).ended;
      if (code !== 0) throw new Error(details);
      return messages[0];
    },
    /** The draft's number of the error that a call ends with. */
    errorOf: async (method: string, ...requests: object[]) => (await start(method, ...requests).ended).error,
    credentials(nonce = randomBytes(32)) {
      const signature = sign(null, nonce, profile.privateKey);
      return { agent_name: profile.agent, public_key: Buffer.from(profile.publicKey, "base64"), nonce, signature };
    },
    async authenticate() {
      const reply = await self.ask("Authenticate", self.credentials());
      self.id = reply.session_id;
      return reply;
    },
    close: () => stub.close(),
  };
  return self;
}

export function outputOf(messages, source = "STDOUT") {
  return Buffer.concat(messages.filter((message) => message.source === source).map(({ data }) => data));
}
