import type { IncomingMessage } from "node:http";
import { SaihmError } from "../protocol/errors.ts";

/**
 * Reads the body of a request or response, and stops as soon as its declared or real length passes `maxBytes`.
 * The socket stays open, so that a server can still answer with the refusal. In a Hono route, `message` is
 * `context.env.incoming`.
 */
export function readBody(message: IncomingMessage, maxBytes: number): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    const refuse = (): void =>
      reject(new SaihmError("limit_exceeded", `the body is over the limit of ${maxBytes} bytes`));
    const brokeOff = (cause: unknown): void => reject(new SaihmError("malformed", "the body ended early", { cause }));
    if (message.destroyed) return brokeOff(message.errored);
    if (Number(message.headers["content-length"]) > maxBytes) return refuse();

    const chunks: Buffer[] = [];
    let length = 0;
    const collect = (chunk: Buffer): void => {
      length += chunk.length;
      chunks.push(chunk);
      if (length <= maxBytes) return;
      message.off("data", collect).pause();
      chunks.length = 0;
      refuse();
    };
    message
      .on("data", collect)
      .once("end", () => resolve(Buffer.concat(chunks)))
      .once("error", brokeOff);
  });
}
