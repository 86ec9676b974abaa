import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { addAbortSignal, type Readable, type Writable } from "node:stream";
import { messageOf } from "../../protocol/errors.ts";
import { EvidenceError } from "../errors.ts";
import type { Issuer } from "../issuer/issuer.ts";
import { lines } from "./lines.ts";
import { type CapturePolicy, capturePolicy } from "./policy.ts";
import { ToolCallRecorder } from "./tool-calls.ts";

export interface ProxyOptions {
  issuer: Issuer;
  agent: string;
  policy?: CapturePolicy | undefined;
  /** The MCP server to start, with its arguments. */
  command: [string, ...string[]];
  /** The client's side. */
  input: Readable;
  output: Writable;
  /** Settles with a signal to pass on to the server. */
  stop?: Promise<NodeJS.Signals> | undefined;
}

/** The server is the party being recorded, so it gets none of the recorder's secrets. */
const ownSecrets = [
  "SAIHM_PKCS11_PIN",
  "SAIHM_EVIDENCE_TOKEN",
  "SAIHM_EVIDENCE_ANCHOR_KEY",
  "SAIHM_EVIDENCE_DATABASE_URL",
];

/** Passes each line on, unchanged, once `record` has dealt with it. A reader that has gone does not end the recording. */
async function relay(from: Readable, to: Writable, record: (line: Uint8Array) => Promise<void>): Promise<void> {
  for await (const line of lines(from)) {
    await record(line);
    await new Promise((resolve) => to.write(line, resolve));
  }
}

/**
 * Runs a stdio MCP server behind a recorder, and gives its exit code. A call reaches the server only once it is noted
 * on disk, and its answer reaches the client only once its record is. If recording fails, the server is stopped.
 */
export async function runProxy(options: ProxyOptions): Promise<number> {
  const { issuer, agent, input, output, policy = capturePolicy() } = options;
  const [program, ...args] = options.command;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !ownSecrets.includes(name)));
  const server = spawn(program, args, { env, stdio: ["pipe", "pipe", "inherit"] });
  await once(server, "spawn").catch((cause: unknown) => {
    throw new EvidenceError("invalid_argument", `cannot start ${program}: ${messageOf(cause)}`, { cause });
  });
  const closed = once(server, "close") as Promise<[number | null, NodeJS.Signals]>;
  server.stdin.on("error", () => {});
  void options.stop?.then((signal) => server.kill(signal));

  const recorder = new ToolCallRecorder(issuer, agent, policy);
  const over = new AbortController();
  const faults: unknown[] = [];
  const fail = (error: unknown): void => {
    if (!over.signal.aborted) faults.push(error);
    server.kill();
  };
  const requests = relay(addAbortSignal(over.signal, input), server.stdin, (line) => recorder.fromClient(line))
    .catch(fail)
    .finally(() => server.stdin.end());
  await relay(server.stdout, output, (line) => recorder.fromServer(line)).catch(fail);
  const [code, signal] = await closed;
  over.abort();
  await requests;
  await recorder.end();
  if (faults.length > 0) throw faults[0];
  return code ?? 128 + constants.signals[signal];
}
