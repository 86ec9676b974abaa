import { createInterface } from "node:readline/promises";
import { Writable } from "node:stream";
import { SaihmError } from "../protocol/errors.ts";

/** Asks on the terminal, without showing what is typed. */
export async function askSecret(prompt: string): Promise<string> {
  if (!process.stdin.isTTY) throw new SaihmError("invalid_argument", `there is no terminal on which to ask: ${prompt}`);
  const unseen = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({ input: process.stdin, output: unseen, terminal: true });
  process.stderr.write(`${prompt.replace(/:?\s*$/, "")}: `);
  try {
    return await reader.question("");
  } catch (cause) {
    throw new SaihmError("invalid_argument", "cancelled", { cause });
  } finally {
    reader.close();
    process.stderr.write("\n");
  }
}
