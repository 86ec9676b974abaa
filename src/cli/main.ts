#!/usr/bin/env node
import { Command } from "commander";
import { describeError, hasCode } from "../protocol/errors.ts";
import { version } from "../system/version.ts";
import { addAdminCommands } from "./commands/admin.ts";
import { addAuditCommands } from "./commands/audit.ts";
import { addDemoCommands } from "./commands/demo.ts";
import { addEvidenceCommands } from "./commands/evidence.ts";
import { addIdentityCommands } from "./commands/identity.ts";
import { addIndexerCommands } from "./commands/indexer.ts";
import { addMcpConfigCommands } from "./commands/mcp-config.ts";
import { addOperatorCommands } from "./commands/operator.ts";
import { addSassCommands } from "./commands/sass.ts";
import { addToolCommands } from "./commands/tools.ts";
import { addTransferCommands } from "./commands/transfer.ts";
import { addUpCommands } from "./commands/up.ts";
import { addUpkeepCommands } from "./commands/upkeep.ts";
import { remark } from "./output.ts";

const program = new Command("saihm")
  .description("Private, signed, revocably shared and provably erased memory for AI agents")
  .version(version)
  .enablePositionalOptions()
  .configureOutput({
    outputError: (line) =>
      remark(
        line
          .replace(/^error/, "invalid_argument")
          .replace(/\s*\n/g, " ")
          .trim(),
      ),
  });

// Each command loads its part only when it runs, which keeps every start quick.
addUpCommands(program);
addDemoCommands(program);
addIdentityCommands(program);
addToolCommands(program);
addUpkeepCommands(program);
addOperatorCommands(program);
addMcpConfigCommands(program);
addTransferCommands(program);
addAuditCommands(program);
addIndexerCommands(program);
addAdminCommands(program);
addEvidenceCommands(program);
addSassCommands(program);

// A reader that has had enough, such as `head`, is no failure of ours.
process.stdout.on("error", (error) => process.exit(hasCode(error, "EPIPE") ? 0 : 1));

try {
  await program.parseAsync();
} catch (error) {
  remark(describeError(error));
  process.exitCode = 1;
}
