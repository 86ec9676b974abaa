import type { Surroundings } from "../branch/layer.ts";
import { isWithin } from "../paths.ts";
import { splitPattern } from "../policy/capabilities.ts";
import type { Policy } from "../policy/policy.ts";
import { searchPathOf } from "./inspect.ts";

/** Hides the daemon's folder and whatever is denied outright, and keeps what the agent is meant to reach. */
export function surroundingsOf(policy: Policy, agentName: string, dataFolder: string): Surroundings {
  const { workspace } = policy;
  const { allowed_paths = [], allowed_commands = [], denied_paths = [] } = policy.agents.get(agentName) ?? {};
  const outside = (patterns: string[]): { base: string; glob: string }[] =>
    patterns.map((pattern) => splitPattern(pattern, workspace)).filter(({ base }) => !isWithin(workspace, base));
  const denied = outside(denied_paths).filter(({ glob }) => glob === "" || glob === "**");
  const reached = [
    ...outside([...allowed_paths, ...allowed_commands]).map(({ base }) => base),
    ...searchPathOf(policy),
  ];
  return {
    hidden: [dataFolder, ...(policy.evidence ? [policy.evidence.issuer] : []), ...denied.map(({ base }) => base)],
    kept: reached,
  };
}
