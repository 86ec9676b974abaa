// One run of Ponder's own command, shielded from the user's environment and from where the package is installed.
import { EventEmitter, once } from "node:events";
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { Deployment } from "../../chain/deployment.ts";
import { isLoopback } from "../../http/loopback.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { packagePath } from "../../system/files.ts";
import type { Logger } from "../../system/log.ts";
import { spawnChild } from "../child.ts";
import { writeRoot } from "./ponder-root.ts";

export interface PonderOptions {
  deployment: Deployment;
  rpcUrls: string[];
  /** A PostgreSQL URL, or PGlite's folder. */
  database: string;
  schema: string;
  host: string;
  port: number;
  cwd: string;
  log: Logger;
  /** The Ponder app to run: ours, unless a benchmark has another. */
  app?: string;
}

export interface Ponder {
  readonly pid: number;
  /** The port that it took, which is a later one if the one asked for was busy. */
  readonly listening: Promise<number>;
  /** Resolves when the chain has changed further back than Ponder can undo, which it would retry for ten minutes. */
  readonly stranded: Promise<void>;
  /** Resolves when it ends for any reason, with an error that says why. */
  readonly exited: Promise<SaihmError>;
  /** Gives whether it closed its database in good order. */
  stop(graceMs?: number): Promise<boolean>;
}

interface LogEntry {
  level: number;
  msg: string;
  port?: number;
  progress?: string;
  error?: { message?: string };
}

export function runPonder(options: PonderOptions): Ponder {
  const { schema, host, port, cwd, log } = options;
  const root = writeRoot(options.app ?? packagePath("indexer"));
  const removeRoot = (): void => rmSync(root, { recursive: true, force: true, maxRetries: 3 });
  const bin = fileURLToPath(new URL("bin/ponder.js", import.meta.resolve("ponder")));
  const flags = ["--root", root, "--log-format", "json", "--schema", schema, "-H", host, "-p", String(port)];
  const child = spawnChild({
    name: "the indexer",
    command: process.execPath,
    args: [bin, "start", ...flags],
    cwd,
    env: environment(options),
  });

  const said = new EventEmitter<Record<string, [LogEntry]>>();
  let fault: string | undefined;
  let serving = false;
  createInterface(child.stdout).on("line", (line) => {
    const entry = entryOf(line);
    if (entry.level >= 50) fault ??= causeOf(entry) ?? entry.msg;
    relay(entry, log);
    said.emit(`ponder: ${entry.msg}`, entry);
  });

  return {
    pid: child.pid,
    // By now every module is loaded, so not even a kill -9 leaves the root behind.
    listening: once(said, "ponder: Created HTTP server").then(([entry]) => {
      serving = true;
      removeRoot();
      return entry.port ?? port;
    }),
    stranded: whenStranded(said, options.rpcUrls),
    exited: child.exited.then((error) => {
      removeRoot();
      return fault ? new SaihmError("internal", `the indexer stopped: ${fault}`) : error;
    }),
    async stop(graceMs = 10_000): Promise<boolean> {
      // Until it serves, it would not close a database that it is still creating.
      await child.stop(serving ? graceMs : 0);
      return !fault && (await child.exited).message.includes("(exit code 0)");
    },
  };
}

/** One of a provider's nodes may only be lagging, so a chain elsewhere gets time to come right. */
function whenStranded(said: EventEmitter, rpcUrls: string[]): Promise<void> {
  const patienceMs = rpcUrls.every((url) => isLoopback(new URL(url).hostname)) ? 0 : 120_000;
  let deadline: NodeJS.Timeout | undefined;
  return new Promise((resolve) => {
    said.on("ponder: Encountered unrecoverable reorg", () => {
      deadline ??= setTimeout(resolve, patienceMs).unref();
    });
    said.on("ponder: Indexed block", () => {
      if (patienceMs > 0) clearTimeout(deadline);
      deadline = undefined;
    });
  });
}

/** Ponder lets PORT and DATABASE_* override its flags, and it has no business with a holder's seed or a relayer's key. */
function environment({ deployment, rpcUrls, database }: PonderOptions): NodeJS.ProcessEnv {
  const foreign = /^(PORT$|DEBUG$|DATABASE_|PONDER_|VITE_|SAIHM_)/i;
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !foreign.test(name))),
    PONDER_TELEMETRY_DISABLED: "1",
    SAIHM_INDEXER_DEPLOYMENT: JSON.stringify(deployment),
    SAIHM_INDEXER_RPC_URLS: JSON.stringify(rpcUrls),
    SAIHM_INDEXER_DATABASE: database,
  };
}

function entryOf(line: string): LogEntry {
  try {
    return { level: 30, msg: line, ...JSON.parse(line) };
  } catch {
    return { level: 40, msg: line };
  }
}

/** Ponder's warnings about what is routine here: a stop that we asked for, and a chain that is idle. */
const routine = /^(Received SIG|Started shutdown|No new block|Port in use)/;

function relay(entry: LogEntry, log: Logger): void {
  const { level, msg, progress } = entry;
  if (level >= 40 && !routine.test(msg)) log[level >= 50 ? "error" : "warn"]({ cause: causeOf(entry) }, msg);
  else if (progress) log.info({ progress }, "indexing the chain's history");
  else log.debug(msg);
}

/** An entry's error, with each URL cut down to its origin, since providers put API keys in the rest. */
function causeOf({ error }: LogEntry): string | undefined {
  return error?.message?.replace(/(https?:\/\/)(?:[^\s/@]*@)?([^\s/?]+)\S*/g, "$1$2");
}
