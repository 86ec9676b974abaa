// Reviews go through the daemon when it runs, since it owns the mounts and the log. The way there is a Unix socket in
// the private data folder, and never the agents' port.
import { once } from "node:events";
import { chmodSync, closeSync, openSync, rmSync } from "node:fs";
import { connect, createServer, type Socket } from "node:net";
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, messageOf } from "../../protocol/errors.ts";
import { type Store, tryOpenStore } from "../daemon/store.ts";
import { SassError, type SassErrorCode } from "../errors.ts";
import { type Layout, layoutOf } from "../setup/layout.ts";
import { type Review, reviewOf } from "./operations.ts";

type Question = { operation: keyof Review; options: object | undefined };
type Answer = { result: unknown } | { code: SassErrorCode; message: string };

const patienceMs = 60_000;

/** Reviews a data folder, whether or not its daemon runs. */
export function review(data: string): Review {
  const through =
    <Result>(operation: keyof Review) =>
    async (options?: object): Promise<Result> => {
      const answer = await deliver(layoutOf(data), { operation, options });
      if ("code" in answer) throw new SassError(answer.code, answer.message);
      return answer.result as Result;
    };
  return {
    list: through("list"),
    diff: through("diff"),
    merge: through("merge"),
    drop: through("drop"),
    purge: through("purge"),
  };
}

/** Gives the function that stops serving, which lets a merge under way finish. */
export async function serveReviews(layout: Layout, store: Store): Promise<() => Promise<void>> {
  rmSync(layout.control, { force: true });
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    readJson<Question>(socket)
      .then(async (question) => socket.end(JSON.stringify(await answer(store, question))))
      .catch(() => socket.destroy());
  });
  const address = socketAddress(layout);
  await once(server.listen(address.path), "listening");
  chmodSync(layout.control, 0o600);
  return async () => {
    await once(server.close(), "close");
    address.release();
  };
}

async function deliver(layout: Layout, question: Question): Promise<Answer> {
  // Whoever holds the folder without answering is starting, stopping, or another review.
  for (const deadline = Date.now() + patienceMs; Date.now() < deadline; await sleep(100)) {
    const store = await tryOpenStore(layout);
    if (store) return answer(store, question).finally(store.close);
    const address = socketAddress(layout);
    try {
      return await readJson<Answer>(connect(address.path).end(JSON.stringify(question)));
    } catch (error) {
      if (!hasCode(error, "ENOENT", "ECONNREFUSED")) throw error;
    } finally {
      address.release();
    }
  }
  throw new SassError("in_use", `another process holds ${layout.root} and does not answer; try again later`);
}

async function answer(store: Store, { operation, options }: Question): Promise<Answer> {
  try {
    const operate: (options?: object) => Promise<unknown> = reviewOf(store)[operation];
    return { result: await operate(options) };
  } catch (error) {
    return { code: error instanceof SassError ? error.code : "internal", message: messageOf(error) };
  }
}

async function readJson<T>(socket: Socket): Promise<T> {
  const parts: Buffer[] = [];
  socket.on("data", (part) => parts.push(part)).on("error", () => {});
  await once(socket, "end");
  return JSON.parse(Buffer.concat(parts).toString());
}

/** A socket's path may be about 100 bytes. On Linux, going through an open folder keeps it short. */
function socketAddress({ root, control }: Layout): { path: string; release(): void } {
  if (process.platform !== "linux") return { path: control, release: () => {} };
  const folder = openSync(root, "r");
  return { path: `/proc/self/fd/${folder}/${basename(control)}`, release: () => closeSync(folder) };
}
