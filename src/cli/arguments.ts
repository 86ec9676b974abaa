import { type Command, InvalidArgumentError } from "commander";

/** Adds a command that does something, as opposed to a group of commands. Every one takes `--json`. */
export function addCommand(parent: Command, usage: string, description: string): Command {
  return parent.command(usage).description(description).option("--json", "print the result as one JSON value");
}

/** A parser for a whole number within bounds. */
export function integer(min: number, max: number = Number.MAX_SAFE_INTEGER): (input: string) => number {
  return (input) => {
    const value = /^\s*\d+\s*$/.test(input) ? Number(input) : Number.NaN;
    if (value >= min && value <= max) return value;
    const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
    throw new InvalidArgumentError(`It must be a whole number ${range}.`);
  };
}

export const port: (input: string) => number = integer(0, 65_535);

/** A parser for an option that may be given many times. */
export function repeated(input: string, earlier: string[] = []): string[] {
  return [...earlier, input];
}
