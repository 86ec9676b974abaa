// What the evidence commands share in reading their flags.
import { type Command, InvalidArgumentError } from "commander";
import { userPath } from "../../system/files.ts";

/** A file, or a key on a token. */
export function keyLocation(input: string): string {
  return input.startsWith("pkcs11:") ? input : userPath(input);
}

export function day(ms: number): string {
  return new Date(ms).toISOString().slice(0, 10);
}

export function date(input: string): number {
  const text = input.trim();
  const ms = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) : Number.NaN;
  if (Number.isNaN(ms) || day(ms) !== text) throw new InvalidArgumentError("It must be a date such as 2026-04-13.");
  return ms;
}

/** Whether the command line asks for the chain witness. A variable that was set for memory's commands does not. */
export function asksForWitness(command: Command): boolean {
  const names = ["deployment", "anchor", "rpc", "keyFile", "logId"];
  return names.some((name) => command.getOptionValueSource(name) === "cli");
}
