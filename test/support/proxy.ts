import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** A TCP relay in front of a server that the test started. It can record, and can be cut like a cable. */
export async function startRelay(targetUrl: string, { record = false } = {}) {
  const target = new URL(targetUrl);
  const sockets = new Set<Socket>();
  const state = { cut: false, deaf: false, sent: [] as Buffer[] };

  const server = createServer({ noDelay: true }, (near) => {
    if (state.cut) return void near.resetAndDestroy();
    const far = connect({ port: Number(target.port), host: target.hostname, noDelay: true });
    for (const socket of [near, far]) {
      sockets.add(socket);
      socket
        .on("error", () => {})
        .on("close", () => {
          sockets.delete(socket);
          near.end();
          far.end();
        });
    }
    near.on("data", (chunk) => {
      if (record) state.sent.push(chunk);
      far.write(chunk);
    });
    far.on("data", (chunk) => (state.deaf ? near.destroy() : near.write(chunk)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = Object.assign(new URL(targetUrl), {
    hostname: "127.0.0.1",
    port: String((server.address() as AddressInfo).port),
  });

  function cut() {
    state.cut = true;
    for (const socket of sockets) socket.destroy();
  }
  return {
    url: url.href.replace(/\/$/, ""),
    /** Every byte that clients have sent. */
    sent: () => Buffer.concat(state.sent),
    cut,
    /** Requests still arrive, and every answer is lost. */
    loseAnswers() {
      state.deaf = true;
    },
    mend() {
      state.cut = false;
      state.deaf = false;
    },
    async stop() {
      cut();
      await once(server.close(), "close");
    },
  };
}
