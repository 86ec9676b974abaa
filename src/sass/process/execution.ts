import { EventEmitter, once } from "node:events";
import { constants } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode, messageOf } from "../../protocol/errors.ts";
import type { Launch } from "../branch/layer.ts";
import { SassError } from "../errors.ts";
import type { Sent } from "../wire/messages.ts";
import { Output } from "./output.ts";
import { ProcessTree } from "./process-tree.ts";
import type { Queue, Waiter } from "./queue.ts";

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
  readonly #output: Output;
  readonly #events = new EventEmitter().setMaxListeners(0);
  #position = 0;
  #tree: ProcessTree | undefined;
  #ending: Outcome["ending"] = "exited";
  #failure: SassError | undefined;
  #exitCode: number | undefined;

  constructor(plan: Plan) {
    this.id = plan.id;
    this.#plan = plan;
    this.#output = new Output(plan.lossless);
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
    this.#output.drain(drainMs);
    this.#events.emit("change");
  }

  /** A command that is still queued ends on any signal. */
  async signal(signal: NodeJS.Signals): Promise<void> {
    if (signal === "SIGKILL" || this.#position > 0) return this.cancel();
    while (!this.finished && !this.#tree?.signal(signal)) await sleep(20);
  }

  /** The queue's news, the output from `offset` on, and then the exit code. */
  async *follow(offset: number, stop: AbortSignal): AsyncGenerator<Sent<"ExecuteStream", "response">> {
    const reader = this.#output.attach(offset);
    const notice = () => ({ source: "SYSTEM", execution_id: this.id, offset: reader.offset }) as const;
    try {
      for (let told = 0; ; ) {
        const piece = this.#output.next(reader);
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
      this.#output.detach(reader);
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
    await ended({ exitCode, ending, ...this.#output.summarise() });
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
    this.#output.capture("STDOUT", child.stdout, () => this.#events.emit("change"));
    this.#output.capture("STDERR", child.stderr, () => this.#events.emit("change"));
    try {
      const [code, signal] = (await once(child, "close")) as [number | null, NodeJS.Signals];
      return code ?? 128 + constants.signals[signal];
    } finally {
      clearTimeout(watchdog);
    }
  }

  #lastWord(): string {
    if (this.#ending === "timed_out") return `the watchdog ended it after ${this.#plan.timeoutSeconds} s`;
    return this.#ending === "cancelled" ? "it was cancelled" : "";
  }
}
