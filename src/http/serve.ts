import { createServer } from "node:http";
import { type AddressInfo, isIPv6 } from "node:net";
import { getRequestListener } from "@hono/node-server";
import { hasCode, messageOf, SaihmError } from "../protocol/errors.ts";

export interface ListenOptions {
  /** Loopback unless given. */
  host?: string | undefined;
  /** 0 takes any free port. */
  port: number;
}

export interface HttpServer {
  readonly url: string;
  /** Stops accepting, lets running requests finish for up to `graceMs`, then cuts what is left. */
  close(graceMs?: number): Promise<void>;
}

/** Serves a fetch handler, such as a Hono app's, with timeouts that keep slow callers from holding sockets. */
export async function serve(
  handler: Parameters<typeof getRequestListener>[0],
  { host = "127.0.0.1", port }: ListenOptions,
): Promise<HttpServer> {
  const timeouts = { headersTimeout: 10_000, requestTimeout: 60_000, connectionsCheckingInterval: 2_000 };
  const listener = getRequestListener(handler, { overrideGlobalObjects: false });
  const server = createServer({ ...timeouts, keepAliveTimeout: 30_000 }, listener);
  try {
    await new Promise<void>((resolve, reject) => server.once("error", reject).listen(port, host, resolve));
  } catch (cause) {
    throw hasCode(cause, "EADDRINUSE")
      ? new SaihmError("in_use", `port ${port} is in use; stop what uses it, or choose another with --port`, { cause })
      : new SaihmError("invalid_argument", `cannot listen on ${host}:${port}: ${messageOf(cause)}`, { cause });
  }

  return {
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    async close(graceMs = 10_000): Promise<void> {
      const closed = new Promise((resolve) => server.close(resolve));
      // A kept-alive connection falls idle only when its running request ends.
      const sweep = setInterval(() => server.closeIdleConnections(), 20);
      const deadline = setTimeout(() => server.closeAllConnections(), graceMs);
      await closed;
      clearInterval(sweep);
      clearTimeout(deadline);
    },
  };
}
