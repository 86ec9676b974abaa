// A worker thread's whole program. It says that it is ready, then answers each list of checks with their findings.
import { parentPort } from "node:worker_threads";
import { type Check, runCheck } from "./checks.ts";

parentPort?.on("message", (checks: Check[]) => parentPort?.postMessage(checks.map(runCheck)));
parentPort?.postMessage("ready");
