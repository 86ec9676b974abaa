import { Console } from "node:console";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import type { Holder } from "../holder/index.ts";
import { optionsFromEnv } from "../holder/options.ts";
import { createMcpServer } from "./server.ts";

/**
 * Serves the holder that the environment names on stdin and stdout. The process ends by itself once the host has
 * closed stdin and the running calls are answered; every write is durable, so there is nothing to flush.
 */
export async function serveOnStdio(): Promise<void> {
  // Stdout is the protocol's alone, whatever a dependency may print.
  globalThis.console = new Console(process.stderr);

  let opening: Promise<Holder> | undefined;
  const open = async (): Promise<Holder> => (await import("../holder/holder.ts")).Holder.open(optionsFromEnv());
  const holder = (): Promise<Holder> => {
    opening ??= open().catch((error: unknown) => {
      opening = undefined;
      throw error;
    });
    return opening;
  };
  const server = createMcpServer(holder);
  // The holder's code loads while the model thinks. A failure to load is reported by the first call.
  server.oninitialized = (): void => void import("../holder/holder.ts").catch(() => {});
  await server.connect(new StdioServerTransport());
}
