import type { Command } from "commander";
import { optionsFromEnv } from "../../holder/options.ts";
import { counted } from "../../system/words.ts";
import { addCommand } from "../arguments.ts";
import { holderOptions, withHolder } from "../holder.ts";
import { type OutputOptions, print, printable, remark, withProgress } from "../output.ts";

export function addUpkeepCommands(program: Command): void {
  addCommand(
    program,
    "rekey",
    "move every cell and share to the current KEK version; safe to interrupt and repeat",
  ).action(async (options: OutputOptions) => {
    const result = await withProgress((show) =>
      withHolder((holder) => holder.rekey({ onProgress: (done, total) => show(`Rekeyed ${done} of ${total}`) })),
    );
    print(options, result, `Moved ${counted(result.rekeyed, "cell")} to KEK version ${result.kekVersion}.`);
    const [problem] = result.problems;
    if (problem)
      remark(
        `this device cannot read, and so cannot move, ${counted(result.problems.length, "cell")} (${problem.code}: ${problem.message})`,
      );
  });

  addCommand(
    program,
    "trust",
    "pin the deployment that the operator serves now, in place of the one pinned before",
  ).action(async (options: OutputOptions) => {
    const { chainId, contracts } = await (await import("../../holder/link/pin.ts")).trustOperator(optionsFromEnv());
    print(options, { chainId, anchor: contracts.anchor }, `Pinned anchor ${contracts.anchor} on chain ${chainId}.`);
  });

  addCommand(program, "doctor", "check keys, operator, chain, indexer and clock").action(
    async (options: OutputOptions) => {
      const { diagnose } = await import("../../holder/doctor.ts");
      const checks = await diagnose(await holderOptions().catch(() => optionsFromEnv()));
      const failed = checks.filter(({ status }) => status === "failed");
      const lines = checks.map(
        ({ name, status, detail }) => `${status.padEnd(8)}${name.padEnd(10)}${printable(detail)}`,
      );
      print(options, { ok: failed.length === 0, checks }, lines.join("\n"));
      if (failed[0]) {
        remark(failed[0].detail);
        process.exitCode = 1;
      }
    },
  );
}
