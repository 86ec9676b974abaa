// A worker thread's whole program. It says that it is ready, then answers each check in the order asked.
import { parentPort } from "node:worker_threads";
import { type Check, runCheck } from "./checks.ts";

parentPort?.on("message", (check: Check) => parentPort?.postMessage(runCheck(check)));
parentPort?.on("messageerror", () => process.exit(1));
parentPort?.postMessage("ready");
