import type { Command } from "commander";
import { isLoopback } from "../../http/loopback.ts";
import { stopRequested } from "../../system/shutdown.ts";
import { addCommand, port } from "../arguments.ts";
import { print, remark } from "../output.ts";
import { addAgentCommands } from "./sass-agent.ts";
import { addAuditCommands } from "./sass-audit.ts";
import { addBranchCommands } from "./sass-branch.ts";
import { addDataCommand } from "./sass-data.ts";

export function addSassCommands(program: Command): void {
  const sass = program.command("sass").description("let an agent run bounded, audited commands on this machine");

  addCommand(sass, "init", "make certificates, keys and a policy, or add an agent to them")
    .requiredOption("--data <dir>", "where the daemon keeps keys, branches and its audit log")
    .requiredOption("--workspace <dir>", "the folder that the agent works in")
    .requiredOption("--agent <name>", "the agent's name")
    .option("--allow <command...>", "the commands that it may run", [])
    .option("--port <n>", "the port to listen on; 0 picks a free one (default: 19284)", port)
    .option("--host <name>", "the name or address to listen on (default: 127.0.0.1)")
    .option("--mutual-tls", "require the agent's client certificate as well as its key")
    .action(async (options) => {
      const { initDaemon } = await import("../../sass/setup/init.ts");
      const made = await initDaemon(options);
      print(options, made, `Policy:  ${made.policy}\nProfile: ${made.profile} (the agent's private keys)`);
      if (options.allow.length === 0) remark("No command is allowed yet: add some to allowed_commands in the policy.");
      if (!isLoopback(options.host ?? "localhost"))
        remark("Add the agent's address to allowed_networks in the policy.");
    });

  addDataCommand(sass, "serve", "run the daemon until stopped").action(async (options) => {
    const stopped = stopRequested();
    const { startDaemon } = await import("../../sass/daemon/daemon.ts");
    const { address, branching, close } = await startDaemon({ data: options.data });
    print(options, { address, branching }, `Serving on ${address}, with ${branching} branches.`);
    await stopped;
    await close();
  });

  addAgentCommands(sass);
  addBranchCommands(sass.command("branch").description("review, merge or drop what agents changed"));
  addAuditCommands(sass.command("audit").description("check, read, purge or anchor the audit log"));
}
