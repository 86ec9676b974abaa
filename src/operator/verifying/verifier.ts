import { availableParallelism } from "node:os";
import { extname } from "node:path";
import { Worker } from "node:worker_threads";
import { SaihmError } from "../../protocol/errors.ts";
import type { Logger } from "../../system/log.ts";
import { type Check, type Finding, runCheck } from "./checks.ts";

interface Thread {
  worker: Worker;
  /** The checks that it has yet to answer, oldest first. */
  asked: { check: Check; answer(finding: Finding): void }[];
}

/** Two threads check more signatures than the main one can store cells. */
const defaultThreads = Math.min(availableParallelism() - 1, 2);

/** Checks in one turn of the event loop: one call needs up to `alone`, and `crowd` is worth starting threads for. */
const perTurn = { alone: 2, crowd: 16 };

/** Checks signatures: on the spot while calls come one at a time, which is quickest, and on other cores under load. */
export class Verifier {
  readonly #log: Logger;
  readonly #workers: Worker[] = [];
  readonly #ready = new Set<Thread>();
  #toStart: number;
  #thisTurn = 0;

  constructor(log: Logger, threads: number = defaultThreads) {
    this.#log = log;
    this.#toStart = threads;
  }

  /** How many threads take checks now. */
  get threads(): number {
    return this.#ready.size;
  }

  /** Throws what the check throws. */
  async run(...check: Check): Promise<void> {
    const thread = this.#threadForNext();
    const finding = thread ? await ask(thread, check) : runCheck(check);
    if (finding) throw new SaihmError(finding.code, finding.message);
  }

  async close(): Promise<void> {
    this.#toStart = 0;
    await Promise.all(this.#workers.map((worker) => worker.terminate()));
  }

  #threadForNext(): Thread | undefined {
    if (this.#thisTurn++ === 0) {
      setImmediate(() => {
        this.#thisTurn = 0;
      });
    }
    for (; this.#thisTurn >= perTurn.crowd && this.#toStart > 0; this.#toStart--) this.#start();
    const threads = [...this.#ready].sort((a, b) => a.asked.length - b.asked.length);
    return this.#thisTurn > perTurn.alone || threads.at(-1)?.asked.length ? threads[0] : undefined;
  }

  #start(): void {
    const worker = new Worker(new URL(`./thread${extname(import.meta.url)}`, import.meta.url), { execArgv: [] });
    const thread: Thread = { worker, asked: [] };
    this.#workers.push(worker);
    worker
      .on("message", (message: Finding | "ready") => {
        if (message === "ready") this.#ready.add(thread);
        else thread.asked.shift()?.answer(message);
      })
      // With one answer lost, each later one would go to the wrong check.
      .on("messageerror", () => {
        worker.removeAllListeners("message");
        void worker.terminate();
      })
      .on("error", (err) => this.#log.error({ err }, "a verifying thread has failed; the main thread takes its work"))
      .on("exit", () => {
        this.#ready.delete(thread);
        for (const { check, answer } of thread.asked.splice(0)) answer(runCheck(check));
      });
  }
}

function ask({ worker, asked }: Thread, check: Check): Promise<Finding> {
  return new Promise((answer) => {
    worker.postMessage(check);
    // Only now, for a check that could not be sent must not take the next one's answer.
    asked.push({ check, answer });
  });
}
