import { createHash } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, messageOf } from "../../protocol/errors.ts";
import type { Launch } from "../branch/layer.ts";
import { SassError } from "../errors.ts";
import type { Sent } from "../wire/messages.ts";
import { ProcessTree } from "./process-tree.ts";
import type { Queue, Waiter } from "./queue.ts";
import { Ring, type Source } from "./ring.ts";

const ringBytes = 1024 * 1024;
const pieceBytes = 64 * 1024;
/** How far a command may run ahead of a reader. The rest of the ring keeps what may still be lost on the way. */
const leadBytes = ringBytes / 8;
/** How long a killed command's pipes may stay open, held by a process that got away. */
const drainMs = 2000;
/** As a shell and `timeout` would report them. */
const exitCodes = { timed_out: 124, not_started: 126, cancelled: 137 };

export interface Outcome {
  exitCode: number;
  ending: "exited" | "timed_out" | "cancelled" | "not_started";
  outputBytes: number;
  /** SHA-256 of the output, both streams in order. */
  outputHash: string;
}

export interface Plan {
  id: string;
  launch(): Promise<Launch>;
  timeoutSeconds: number;
  queue: Queue;
  lossless: boolean;
  /** Called when a queued command gets its turn. */
  dequeued(): void;
  /** Readers learn of the end only once this has settled. It must not reject. */
  ended(outcome: Outcome): Promise<void>;
}

/** One command from the queue to its exit code. It does not depend on any connection. */
export class Execution implements Waiter {
  readonly id: string;
  readonly done: Promise<void>;
  readonly #plan: Plan;
  readonly #ring = new Ring(ringBytes);
  readonly #hash = createHash("sha256");
  readonly #events = new EventEmitter().setMaxListeners(0);
  /** The next offset of each reader. That of a lossless one stays while it is away. */
  readonly #readers = new Set<{ offset: number }>();
  #position = 0;
  #tree: ProcessTree | undefined;
  #ending: Outcome["ending"] = "exited";
  #failure: SassError | undefined;
  #exitCode: number | undefined;

  constructor(plan: Plan) {
    this.id = plan.id;
    this.#plan = plan;
    if (plan.lossless) this.#readers.add({ offset: 0 });
    this.done = this.#run();
  }

  get finished(): boolean {
    return this.#exitCode !== undefined;
  }

  moved(position: number): void {
    this.#position = position;
    this.#events.emit("change");
  }

  /** Kills the whole tree, or leaves the queue. */
  cancel(ending: "cancelled" | "timed_out" = "cancelled"): void {
    if (this.finished || this.#ending !== "exited") return;
    this.#ending = ending;
    this.#tree?.kill();
    this.#pace();
    this.#events.emit("change");
    const { stdout, stderr } = this.#tree?.child ?? {};
    setTimeout(() => [stdout, stderr].map((pipe) => pipe?.destroy()), drainMs).unref();
  }

  /** A command that is still queued ends on any signal. */
  async signal(signal: NodeJS.Signals): Promise<void> {
    if (signal === "SIGKILL" || this.#position > 0) return this.cancel();
    while (!this.finished && !this.#tree?.signal(signal)) await sleep(20);
  }

  /** The queue's news, the output from `offset` on, and then the exit code. */
  async *follow(offset: number, stop: AbortSignal): AsyncGenerator<Sent<"ExecuteStream", "response">> {
    this.#checkOffset(offset);
    const reader = { offset };
    if (this.#plan.lossless) this.#readers.clear();
    this.#readers.add(reader);
    const notice = () => ({ source: "SYSTEM", execution_id: this.id, offset: reader.offset }) as const;
    try {
      for (let told = 0; ; ) {
        this.#pace();
        this.#checkOffset(reader.offset);
        const piece = this.#ring.read(reader.offset, pieceBytes);
        if (told !== this.#position) {
          told = this.#position;
          yield { ...notice(), is_queued: told > 0, queue_position: told };
        } else if (piece) {
          yield piece;
          reader.offset += piece.data.length;
        } else if (this.finished) break;
        else await once(this.#events, "change", { signal: stop });
      }
    } finally {
      if (!this.#plan.lossless) this.#readers.delete(reader);
      this.#pace();
    }
    if (this.#failure) throw this.#failure;
    yield { ...notice(), exit_code: this.#exitCode, message: this.#lastWord() };
  }

  async #run(): Promise<void> {
    const { queue, ended } = this.#plan;
    queue.join(this);
    const code = await this.#takeTurn().catch((error: unknown) => {
      const cause = hasCode(error, "E2BIG") ? "its arguments are longer than the system allows" : messageOf(error);
      this.#failure = new SassError("start_failed", `the command could not start: ${cause}`);
      this.#ending = "not_started";
    });
    const ending = this.#ending;
    const exitCode = ending === "exited" ? Number(code) : exitCodes[ending];
    await ended({ exitCode, ending, outputBytes: this.#ring.written, outputHash: this.#hash.digest("hex") });
    queue.leave(this);
    this.#exitCode = exitCode;
    this.moved(0);
  }

  /** Undefined if it was cancelled first. */
  async #takeTurn(): Promise<number | undefined> {
    const wanted = (): boolean => this.#ending === "exited";
    const queued = this.#position > 0;
    while (this.#position > 0 && wanted()) await once(this.#events, "change");
    if (!wanted()) return undefined;
    if (queued) this.#plan.dequeued();
    const launch = await this.#plan.launch();
    try {
      return wanted() ? await this.#spawn(launch) : undefined;
    } finally {
      launch.release?.(false);
    }
  }

  async #spawn(launch: Launch): Promise<number> {
    this.#tree = new ProcessTree(launch);
    const { child } = this.#tree;
    const watchdog = setTimeout(() => this.cancel("timed_out"), this.#plan.timeoutSeconds * 1000);
    child.stdout.on("data", (data: Buffer) => this.#capture("STDOUT", data));
    child.stderr.on("data", (data: Buffer) => this.#capture("STDERR", data));
    try {
      const [code, signal] = (await once(child, "close")) as [number | null, NodeJS.Signals];
      return code ?? 128 + constants.signals[signal];
    } finally {
      clearTimeout(watchdog);
    }
  }

  #capture(source: Source, data: Buffer): void {
    this.#ring.write(source, data);
    this.#hash.update(data);
    this.#pace();
    this.#events.emit("change");
  }

  /** A slow reader slows the command down and loses nothing. With no reader, the oldest output goes. */
  #pace(): void {
    const behind = [...this.#readers].some(({ offset }) => this.#ring.written - offset > leadBytes);
    for (const pipe of [this.#tree?.child.stdout, this.#tree?.child.stderr]) {
      if (behind && this.#ending === "exited") pipe?.pause();
      else pipe?.resume();
    }
  }

  #checkOffset(offset: number): void {
    const { oldest, written } = this.#ring;
    if (offset < oldest) {
      const message = `the output at ${offset} is gone; the oldest available offset is ${oldest}`;
      throw new SassError("ring_buffer_data_loss", message, { offset: oldest });
    }
    if (offset > written) {
      throw new SassError("stale_offset", `offset ${offset} is past the ${written} bytes of output`, {
        offset: written,
      });
    }
  }

  #lastWord(): string {
    if (this.#ending === "timed_out") return `the watchdog ended it after ${this.#plan.timeoutSeconds} s`;
    return this.#ending === "cancelled" ? "it was cancelled" : "";
  }
}
