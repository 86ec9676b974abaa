import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { type Command, InvalidArgumentError } from "commander";
import type { RunEvent, SassClient, SignalName } from "../../sass/client/client.ts";
import { addCommand } from "../arguments.ts";
import { print, remark, withProgress } from "../output.ts";

/** The commands that an agent uses, with its profile. */
export function addAgentCommands(sass: Command): void {
  const add = (usage: string, description: string): Command =>
    addCommand(sass, usage, description).requiredOption("--profile <file>", "the agent's profile");

  add("run <command> [args...]", "run a command in the workspace, passing on its output and exit code")
    .option("--cwd <dir>", "the folder to run in, relative to the workspace")
    .option("--env <name=value>", "set a variable; may be repeated", variable)
    .action((command: string, args: string[], options) =>
      withClient(options.profile, async (client) => {
        const run = { id: randomUUID(), cwd: options.cwd, env: options.env };
        forwardSignals(client, run.id);
        if (!options.json) return passOn(client.stream(command, args, run));
        const { exitCode, stdout, stderr, note } = await client.run(command, args, run);
        print(options, { exitCode, stdout: stdout.toString(), stderr: stderr.toString(), note }, "");
        process.exitCode = exitCode;
      }),
    );

  for (const [name, usage, description] of [
    ["upload", "<local> <remote>", "copy a file into the agent's branch"],
    ["download", "<remote> <local>", "copy a file from the agent's branch"],
  ] as const) {
    const command = add(`${name} ${usage}`, description).option("--resume", "continue a transfer that broke off");
    if (name === "upload") command.option("--compress", "send it as Zstandard");
    command.action((from: string, to: string, options) =>
      withClient(options.profile, async (client) => {
        const bytes = await withProgress((show) =>
          client[name](from, to, { ...options, onProgress: (done, total) => show(`${done} of ${total} bytes`) }),
        );
        print(options, { bytes }, `Copied ${bytes} bytes.`);
      }),
    );
  }
}

function variable(input: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, name, value = ""] = /^(\w+)=(.*)$/s.exec(input) ?? [];
  if (!name) throw new InvalidArgumentError("It must be NAME=VALUE.");
  return { ...earlier, [name]: value };
}

async function withClient(profile: string, work: (client: SassClient) => Promise<void>): Promise<void> {
  const { SassClient } = await import("../../sass/client/client.ts");
  const client = await SassClient.connect(profile);
  await work(client).finally(() => client.close());
}

async function passOn(events: AsyncIterable<RunEvent>): Promise<void> {
  // main.ts exits at once when a reader such as `head` leaves. The command has to be cancelled first.
  const readerLeft = new AbortController();
  process.stdout.removeAllListeners("error").on("error", () => readerLeft.abort());
  for await (const event of events) {
    if (readerLeft.signal.aborted) return;
    if (event.type === "queued") remark(`sass: waiting, number ${event.position} in the queue`);
    else if (event.type === "exit") {
      if (event.note) remark(`sass: ${event.note}`);
      process.exitCode = event.exitCode;
    } else if (!process[event.type].write(event.data)) await once(process[event.type], "drain").catch(() => {});
  }
}

/** The first signal is passed on, the second kills the command, and the third ends this process whatever happens. */
function forwardSignals(client: SassClient, id: string): void {
  let count = 0;
  const deliver = async (signal: SignalName): Promise<void> => {
    // The daemon may not have heard of the command yet.
    while (!(await client.signal(id, signal))) await sleep(50);
  };
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
    process.on(signal, () => {
      if (++count > 2) process.exit(130);
      deliver(count === 1 ? signal : "SIGKILL").catch(() => process.exit(130));
    });
  }
}
