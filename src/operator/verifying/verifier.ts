import { availableParallelism } from "node:os";
import { extname } from "node:path";
import { Worker } from "node:worker_threads";
import { SaihmError } from "../../protocol/errors.ts";
import type { Logger } from "../../system/log.ts";
import { type Check, type Finding, runCheck } from "./checks.ts";

interface Job {
  check: Check;
  answer(finding: Finding): void;
}

/** Two threads check more signatures than the main one can store cells. */
const defaultThreads = Math.min(availableParallelism() - 1, 2);

/** Checks in one turn of the event loop: one call needs up to `alone`, and `crowd` is worth starting threads for. */
const perTurn = { alone: 2, crowd: 16 };

/** A thread takes this many at a time, so that they share one message each way. */
const jobsAtOnce = 16;

/** Checks signatures: on the spot while calls come one at a time, which is quickest, and on other cores under load. */
export class Verifier {
  readonly #log: Logger;
  readonly #workers: Worker[] = [];
  /** The threads that are ready, each with the jobs that it is working on. */
  readonly #ready = new Map<Worker, Job[]>();
  readonly #waiting: Job[] = [];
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
    if (this.#thisTurn++ === 0) setImmediate(() => this.#endTurn());
    const crowded = this.#thisTurn > perTurn.alone || [...this.#ready.values()].some((jobs) => jobs.length > 0);
    const finding =
      crowded && this.threads > 0
        ? await new Promise<Finding>((answer) => this.#waiting.push({ check, answer }))
        : runCheck(check);
    if (finding) throw new SaihmError(finding.code, finding.message);
  }

  async close(): Promise<void> {
    this.#toStart = 0;
    await Promise.all(this.#workers.map((worker) => worker.terminate()));
  }

  #endTurn(): void {
    for (; this.#thisTurn >= perTurn.crowd && this.#toStart > 0; this.#toStart--) this.#start();
    this.#thisTurn = 0;
    this.#handOut();
  }

  #handOut(): void {
    for (const [worker, jobs] of this.#ready) {
      if (jobs.length > 0 || this.#waiting.length === 0) continue;
      jobs.push(...this.#waiting.splice(0, jobsAtOnce));
      worker.postMessage(jobs.map(({ check }) => check));
    }
  }

  #start(): void {
    const worker = new Worker(new URL(`./thread${extname(import.meta.url)}`, import.meta.url), { execArgv: [] });
    const jobs: Job[] = [];
    this.#workers.push(worker);
    worker
      .on("message", (findings: Finding[] | "ready") => {
        if (findings === "ready") this.#ready.set(worker, jobs);
        else for (const [index, { answer }] of jobs.splice(0).entries()) answer(findings[index]);
        this.#handOut();
      })
      .on("error", (err) => this.#log.error({ err }, "a verifying thread has failed; the main thread takes its work"))
      .on("exit", () => {
        this.#ready.delete(worker);
        for (const { check, answer } of [...jobs, ...this.#waiting.splice(0)]) answer(runCheck(check));
      });
  }
}
