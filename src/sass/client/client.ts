import { randomUUID } from "node:crypto";
import { utf8 } from "../../protocol/bytes.ts";
import { hasCode } from "../../protocol/errors.ts";
import { SassError } from "../errors.ts";
import type { Received, Sent } from "../wire/messages.ts";
import { packPayload } from "../wire/payload.ts";
import { Link } from "./link.ts";
import { type Profile, readProfile } from "./profile.ts";
import { download, type TransferOptions, type UploadOptions, upload } from "./transfers.ts";

export interface RunOptions {
  /** Relative to the workspace. */
  cwd?: string | undefined;
  env?: Record<string, string> | undefined;
  /** A name by which `signal` and `cancel` can find the command. */
  id?: string | undefined;
}

export type RunEvent =
  | { type: "queued"; position: number }
  | { type: "stdout" | "stderr"; data: Uint8Array }
  /** `note` says so if the watchdog or a cancellation ended it. */
  | { type: "exit"; exitCode: number; note: string };

export interface RunResult {
  exitCode: number;
  stdout: Buffer;
  stderr: Buffer;
  note: string;
}

export type SignalName = Received<"Signal", "request">["signal"];

/** Arguments longer than this travel compressed. */
const plainArgumentBytes = 4096;
const maxInterruptions = 20;

/**
 * An agent's session with a daemon. It reconnects, renews and answers challenges by itself.
 *
 * @example
 * const client = await SassClient.connect("agents/coder.json");
 * const { exitCode, stdout } = await client.run("git", ["status"]);
 * await client.close();
 */
export class SassClient {
  readonly #link: Link;

  /** Takes a profile, or the path of one. */
  static async connect(profile: Profile | string): Promise<SassClient> {
    const link = new Link(typeof profile === "string" ? readProfile(profile) : profile);
    await link.connected();
    return new SassClient(link);
  }

  private constructor(link: Link) {
    this.#link = link;
  }

  get sessionId(): string {
    return this.#link.sessionId;
  }

  /** Runs a command to its end, holding all of its output in memory. */
  async run(command: string, args: string[] = [], options: RunOptions = {}): Promise<RunResult> {
    const output = { stdout: [] as Uint8Array[], stderr: [] as Uint8Array[] };
    let ending = { exitCode: 0, note: "" };
    for await (const event of this.stream(command, args, options)) {
      if (event.type === "exit") ending = { exitCode: event.exitCode, note: event.note };
      else if (event.type !== "queued") output[event.type].push(event.data);
    }
    return { ...ending, stdout: Buffer.concat(output.stdout), stderr: Buffer.concat(output.stderr) };
  }

  /** Runs a command once, and yields each byte of its output once, across lost connections. Leaving early cancels it. */
  async *stream(command: string, args: string[] = [], options: RunOptions = {}): AsyncGenerator<RunEvent> {
    const { cwd, env, id: execution_id = randomUUID() } = options;
    let request: Sent<"ExecuteStream", "request"> = {
      command,
      ...(await packed(args)),
      cwd,
      env,
      execution_id,
      lossless: true,
    };
    let running = false;
    let resume_offset = 0;
    try {
      for (let interruptions = 0; interruptions <= maxInterruptions; interruptions++) {
        try {
          for await (const message of this.#link.call("ExecuteStream", () => [request])) {
            running = message.exit_code === undefined;
            resume_offset = message.offset + message.data.length;
            interruptions = 0;
            yield* eventsOf(message);
          }
          return;
        } catch (error) {
          await this.#link.recoverFrom(hasCode(error, "execution_not_found") ? outcomeUnknown() : error);
          request = { execution_id, is_reattach: true, resume_offset };
        }
      }
      throw outcomeUnknown();
    } finally {
      if (running && this.#link.open) await this.cancel(execution_id).catch(() => {});
    }
  }

  /** Signals a command and its children. False if it is not running. */
  async signal(id: string, signal: SignalName): Promise<boolean> {
    return (await this.#link.ask("Signal", { execution_id: id, signal })).success;
  }

  async cancel(id: string): Promise<boolean> {
    return (await this.#link.ask("Cancel", { execution_id: id })).success;
  }

  /** Writes a file into the agent's branch, and gives its size. */
  upload(localPath: string, remotePath: string, options: UploadOptions = {}): Promise<number> {
    return upload(this.#link, localPath, remotePath, options);
  }

  download(remotePath: string, localPath: string, options: TransferOptions = {}): Promise<number> {
    return download(this.#link, remotePath, localPath, options);
  }

  /** Extends the session, and gives its new end in UNIX seconds. */
  async renew(): Promise<number> {
    return (await this.#link.ask("RenewSession", {})).expires_at;
  }

  ping(): Promise<Received<"Ping", "response">> {
    return this.#link.ask("Ping", {});
  }

  securityStatus(): Promise<Received<"SecurityStatus", "response">> {
    return this.#link.ask("SecurityStatus", {});
  }

  /** Ends the session, and any command still running in it. */
  close(): Promise<void> {
    return this.#link.close();
  }
}

async function packed(args: string[]): Promise<{ args: string[] } | { raw_payload: Uint8Array }> {
  const json = utf8(JSON.stringify(args));
  return json.length > plainArgumentBytes ? { raw_payload: await packPayload(json) } : { args };
}

function* eventsOf(message: Received<"ExecuteStream", "response">): Generator<RunEvent> {
  const { source, data, exit_code, is_queued, queue_position } = message;
  if (source !== "SYSTEM") yield { type: source === "STDOUT" ? "stdout" : "stderr", data };
  if (is_queued) yield { type: "queued", position: queue_position };
  if (exit_code !== undefined) yield { type: "exit", exitCode: exit_code, note: message.message };
}

function outcomeUnknown(): SassError {
  return new SassError("execution_not_found", "the command was lost with the connection, and may or may not have run");
}
