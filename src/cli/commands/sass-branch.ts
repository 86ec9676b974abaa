import type { Command } from "commander";
import { parseId } from "../../protocol/ids.ts";
import { isoTime } from "../../protocol/time.ts";
import { print, printable } from "../output.ts";
import { addDataCommand, reviewOf } from "./sass-data.ts";

export function addBranchCommands(branch: Command): void {
  addDataCommand(branch, "list", "list the branches that have changes").action(async (options) => {
    const branches = await (await reviewOf(options)).list();
    const rows = branches.map(({ id, agent, mode, createdAt, changes, conflicts }) =>
      [id, agent, mode, isoTime(createdAt), `${changes} changed`, `${conflicts} in conflict`].join("  "),
    );
    print(options, branches, rows.join("\n") || "No branch has changes.");
  });

  addDataCommand(branch, "diff [id]", "show what a merge would do").action(async (id, options) => {
    const diff = await (await reviewOf(options)).diff({ id });
    print(options, diff, `${printable(diff.patch)}digest ${diff.digest}`);
  });

  addDataCommand(branch, "merge [id]", "apply a branch to the workspace, and remove it")
    .option("--expect <digest>", "merge only if the changes are still those that diff showed", (text) =>
      parseId(text, "--expect"),
    )
    .option("--force", "overwrite files that changed in the workspace meanwhile")
    .action(async (id, options) => {
      const result = await (await reviewOf(options)).merge({ id, expect: options.expect, force: options.force });
      print(options, result, `Merged ${result.id}: ${result.merged} changed.`);
    });

  addDataCommand(branch, "drop [id]", "discard a branch").action(async (id, options) => {
    const result = await (await reviewOf(options)).drop({ id });
    print(options, result, `Dropped ${result.id}.`);
  });
}
