import type { Command } from "commander";
import type * as Tools from "../../mcp/tools/index.ts";
import type { RecallResult } from "../../mcp/tools/recall.ts";
import { limits } from "../../protocol/limits.ts";
import { isoTime } from "../../protocol/time.ts";
import { addCommand, repeated } from "../arguments.ts";
import { withHolder } from "../holder.ts";
import { type OutputOptions, print, printable, remark } from "../output.ts";
import { readStdin } from "../stdin.ts";

type Options = OutputOptions & { tag?: string[]; tags?: string } & Record<string, unknown>;

/** The eight tools as commands, and the server that offers them to an agent. */
export function addToolCommands(program: Command): void {
  withTags(addCommand(program, "remember <text>", "store a memory; - reads it from stdin"), "label the memory")
    .option("--replaces <cellId>", "erase this cell once the new one is stored, and carry its shares over")
    .action(async (text: string, options: Options) => {
      const content = text === "-" ? await readStdin("content", limits.contentBytes) : text;
      await run("remember", { ...options, content, tags: tagsIn(options) });
    });

  withTags(
    addCommand(program, "recall [query...]", "search memories, or list the newest"),
    "only memories with this tag",
  )
    .option("--cell-id <cellId>", "fetch one memory whole")
    .option("--limit <n>", "the most memories to show (default: 20)")
    .option("--cursor <cursor>", "continue from an earlier page")
    .action(async (words: string[], options: Options) => {
      const { recall } = await import("../../mcp/tools/index.ts");
      const given = { ...options, query: words.join(" "), tags: tagsIn(options) };
      const { result } = await withHolder((holder) => recall.call(holder, given));
      print(options, result, listing(result));
      if (!options.json) for (const note of footnotes(result)) remark(note);
    });

  addCommand(program, "forget <cellId>", "erase a memory for good").action((cellId: string, options: Options) =>
    run("forget", { ...options, cellId }),
  );

  addCommand(program, "status", "show identity, shares, proposals and the operator's scores").action(
    (options: Options) => run("status", options),
  );

  addCommand(program, "share <cellId> <grantee...>", "let other holders read a memory")
    .option("--mode <mode>", "TEMPORARY (up to 24 hours), PERMANENT, or SYNDICATE (a list)", "TEMPORARY")
    .option("--expires-at <seconds>", "when access ends, in UNIX seconds")
    .action((cellId: string, grantees: string[], options: Options) =>
      run("share", { ...options, cellId, granteeAgentId: grantees.join() }),
    );

  addCommand(program, "revoke-share <contractId>", "end a share").action((contractId: string, options: Options) =>
    run("revokeShare", { ...options, contractId }),
  );

  addCommand(
    program,
    "propose <scope> <payload>",
    "put a change to a vote; the payload is a JSON object, and public",
  ).action((scope: string, payload: string, options: Options) => run("propose", { ...options, scope, payload }));

  addCommand(program, "vote <propId> <vote>", "vote FOR, AGAINST or ABSTAIN").action(
    (propId: string, vote: string, options: Options) => run("vote", { ...options, propId, vote }),
  );

  addCommand(program, "mcp", "serve the eight tools to an agent, on stdio").action(async () => {
    await (await import("../../mcp/stdio.ts")).serveOnStdio();
  });
}

async function run(name: keyof typeof Tools, given: OutputOptions & Record<string, unknown>): Promise<void> {
  const tool = (await import("../../mcp/tools/index.ts"))[name];
  const { result, text } = await withHolder<{ result: object; text: string }>((holder) => tool.call(holder, given));
  print(given, result, text);
}

function withTags(command: Command, meaning: string): Command {
  return command
    .option("--tag <tag>", `${meaning}; may be repeated`, repeated)
    .option("--tags <a,b>", "several tags at once");
}

function tagsIn({ tag = [], tags = "" }: Options): string[] {
  return [...tag, ...tags.split(",")];
}

/** Content is indented under its heading, so that no stored line can pass for a heading. */
function listing({ cells }: RecallResult): string {
  const entries = cells.map(({ cellId, holderId, contractId, timestamp, tags, content, truncated }) => {
    const details = [
      isoTime(timestamp),
      tags.length > 0 && JSON.stringify(tags),
      contractId && `shared by ${holderId}`,
    ];
    const body = `${content}${truncated ? "… (--cell-id shows all)" : ""}`.replace(/\r?\n|[\u2028\u2029]/g, "\n    ");
    return printable(`${[cellId, ...details.filter(Boolean)].join("  ")}\n    ${body}`);
  });
  return entries.join("\n") || "No memories match.";
}

function footnotes({ cells, total, nextCursor, unreadable = 0, problems = [] }: RecallResult): string[] {
  const notes = problems.map(({ cellId, code, message }) => `${code}: ${cellId}: ${message}`);
  if (unreadable > problems.length) notes.push(`${unreadable - problems.length} more cells could not be read`);
  if (nextCursor) notes.push(`${cells.length} of ${total}; for more, add --cursor ${nextCursor}`);
  return notes;
}
