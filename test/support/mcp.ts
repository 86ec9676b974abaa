import assert from "node:assert/strict";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StdioClientTransport, type StdioServerParameters } from "@modelcontextprotocol/sdk/client/stdio.js";
import { cleanEnv, saihm } from "./cli.ts";

export type Agent = Awaited<ReturnType<typeof attach>>;

/** The official MCP client in front of a server process: `saihm mcp`, unless another is given. */
export async function attach(
  env: Record<string, string>,
  server: StdioServerParameters = { command: saihm.command, args: [...saihm.args, "mcp"] },
) {
  const transport = new StdioClientTransport({ ...server, env: cleanEnv(env), stderr: "ignore" });
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport, { timeout: 300_000 });
  // From here on, the client checks every result against the tool's output schema.
  const { tools } = await client.listTools();

  async function answer(name: string, args: Record<string, unknown> = {}) {
    const reply = await client.callTool({ name, arguments: args }, undefined, { timeout: 300_000 });
    const text = (reply.content as { text: string }[]).map((part) => part.text).join("\n");
    // biome-ignore lint/suspicious/noExplicitAny: each tool has a result of its own
    return { failed: reply.isError === true, text, result: reply.structuredContent as any };
  }

  return {
    tools,
    pid: transport.pid as number,
    answer,
    /** A tool's structured result. A failure throws. */
    async call(name: string, args?: Record<string, unknown>) {
      const { failed, text, result } = await answer(name, args);
      assert.ok(!failed, text);
      return result;
    },
    /** Expects a failure whose text starts with `code`, and gives that text. */
    async refused(code: string, name: string, args?: Record<string, unknown>) {
      const { failed, text } = await answer(name, args);
      assert.ok(failed && text.startsWith(`${code}: `), `expected ${code} from ${name}, got: ${text}`);
      return text;
    },
    close: () => client.close(),
  };
}
