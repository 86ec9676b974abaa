import type { Command } from "commander";
import type { Review } from "../../sass/review/operations.ts";
import { addCommand } from "../arguments.ts";

/** Adds a command that works on a daemon's folder. */
export function addDataCommand(parent: Command, usage: string, description: string): Command {
  return addCommand(parent, usage, description).requiredOption("--data <dir>", "the folder that init made");
}

export async function reviewOf({ data }: { data: string }): Promise<Review> {
  const { review } = await import("../../sass/review/channel.ts");
  return review(data);
}
