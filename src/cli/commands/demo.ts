import type { Command } from "commander";
import type { DemoStep } from "../../local/demo.ts";
import { stopRequested } from "../../system/shutdown.ts";
import { addCommand } from "../arguments.ts";
import { type OutputOptions, print, withProgress } from "../output.ts";

export function addDemoCommands(program: Command): void {
  addCommand(program, "demo", "tell the whole lifecycle on a throw-away stack, checking each step").action(runDemo);
}

async function runDemo(options: OutputOptions): Promise<void> {
  const stopping = new AbortController();
  void stopRequested().then(() => stopping.abort());
  const { demo } = await import("../../local/demo.ts");
  const steps: DemoStep[] = [];
  try {
    await withProgress(async (show) => {
      show("Starting a throw-away stack…");
      for await (const step of demo(stopping.signal)) {
        show("");
        const heading = `${steps.push(step)}. ${step.title}`;
        if (!options.json) print(options, step, `${[heading, ...step.lines].join("\n   ")}\n`);
      }
    });
  } catch (error) {
    if (!stopping.signal.aborted) throw error;
    process.exitCode = 130;
    return;
  }
  print(options, { ok: true, steps }, "Every step held. `saihm up` starts a stack that lasts.");
}
