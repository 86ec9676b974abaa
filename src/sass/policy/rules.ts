// The policy engine (section 8.1).
import { basename } from "node:path";
import { defaultRules } from "./default-rules.ts";
import type { Policy, Rule } from "./policy.ts";
import { fits } from "./wildcard.ts";

/** Programs whose arguments are another command. */
const launchers = new Set(
  "sh bash dash zsh ksh busybox env exec command nice nohup setsid time timeout xargs".split(" "),
);
const maxInnerCommands = 1000;

const strictness = ["R1", "R2", "R4", "R5"] as const;

/** The draft's table of action against severity. */
export function responseTo({ action, severity }: Rule): (typeof strictness)[number] {
  if (action === "allow" || severity === "low") return "R1";
  if (action === "challenge") return "R2";
  return severity === "critical" ? "R5" : "R4";
}

/**
 * The rule that governs a command, under whichever of its `names` fares worst. For each way to read the command the
 * first match counts, and the operator's rules come before the defaults.
 */
export function governingRule(policy: Policy, names: string[], args: string[]): Rule | undefined {
  const rules = [...policy.rules, ...(policy.default_rules ? defaultRules : [])];
  const lines = names.map((name) => [name, ...args].join(" "));
  if (names.some((name) => launchers.has(name))) lines.push(...innerCommands(args));
  const rank = (rule: Rule): number => strictness.indexOf(responseTo(rule));
  return lines
    .map((line) => line.toLowerCase().replace(/\s+/g, " ").trim())
    .flatMap((line) => rules.find(({ pattern }) => matches(pattern.toLowerCase(), line)) ?? [])
    .sort((a, b) => rank(b) - rank(a))[0];
}

/** A pattern that ends in ` *` also fits when nothing follows. */
function matches(pattern: string, line: string): boolean {
  return fits(pattern, pattern.endsWith(" *") ? `${line} ` : line);
}

/** A guess at what a launcher will start. It is no shell parser, and quoting can fool it. */
function innerCommands(args: string[]): string[] {
  const segments = args
    .join(" ")
    .replace(/["']/g, "")
    .split(/[;&|\n()`]+/, maxInnerCommands);
  return segments.flatMap((segment) => {
    const words = segment.trim().split(/\s+/);
    const start = words.findIndex((word) => !launchers.has(basename(word)) && !/^[-\d]|=/.test(word));
    return start < 0 ? [] : [basename(words[start] ?? ""), ...words.slice(start + 1)].join(" ");
  });
}
