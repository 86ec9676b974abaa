#!/usr/bin/env node
import { Command } from "commander";
import { describeError, hasCode } from "../protocol/errors.ts";
import { version } from "../system/version.ts";
import { addMcpConfigCommands } from "./commands/mcp-config.ts";
import { addSassCommands } from "./commands/sass.ts";
import { addTransferCommands } from "./commands/transfer.ts";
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
addMcpConfigCommands(program);
addTransferCommands(program);
addSassCommands(program);

// A reader that has had enough, such as `head`, is no failure of ours.
process.stdout.on("error", (error) => process.exit(hasCode(error, "EPIPE") ? 0 : 1));

try {
  await program.parseAsync();
} catch (error) {
  remark(describeError(error));
  process.exitCode = 1;
}
