// The capability checks (section 5.3): denials first, then the allowances, and whatever is left is denied.
import { homedir } from "node:os";
import { resolve } from "node:path";
import { LRUCache } from "lru-cache";
import picomatch from "picomatch";
import { quoted } from "../errors.ts";
import { isWithin } from "../paths.ts";
import type { Agent } from "./policy.ts";
import { fits } from "./wildcard.ts";

/** A program, as the daemon found it. */
export interface Program {
  /** Every name it goes by: as typed, at each symbolic link, and as the agent's denials call it. */
  names: string[];
  /** Its name on the search path. A look-alike elsewhere has none. */
  installedAs: string | undefined;
  /** Where it is, with no links left. Undefined if there is no such program. */
  path: string | undefined;
}

/** A path that a request names. */
export interface PathUse {
  typed: string;
  /** Absolute, with no links or `..` left. Undefined for a path that no agent may use. */
  real: string | undefined;
}

/** Variables through which a loader, a shell or a common tool can be made to run other code. */
const steeringVariables = `
  PATH HOME SHELL ENV IFS CDPATH PS4 PROMPT_COMMAND SHELLOPTS BASH* ZDOTDIR TMPDIR XDG_* SASS_*
  LD_* DYLD_* GCONV_PATH GLIBC_* LOCPATH NLSPATH MALLOC_* HOSTALIASES OPENSSL_* *PAGER *EDITOR VISUAL BROWSER *ASKPASS
  LESS* *_OPTIONS *_OPTS *FLAGS *_CONFIG *_CONFIG_* *_HOME *PATH GIT_* SSH_* RSYNC_* NPM_* YARN_* PIP_* PYTHON* PERL*
  RUBY* GEM_* BUNDLE_* LUA_* PHP* CARGO_* RUSTC* RUSTUP_* GOENV GOROOT GOTOOLCHAIN DOTNET_* MAKE* CC CXX LD AR`
  .trim()
  .split(/\s+/);

const globs = new LRUCache<string, (path: string) => boolean>({
  max: 1000,
  memoMethod: (glob) => picomatch([glob, `${glob}/**`], { dot: true, flags: "s" }),
});

/** The part of a path pattern before its first wildcard, made absolute, and the rest. */
export function splitPattern(pattern: string, workspace: string): { base: string; glob: string } {
  const { base, glob } = picomatch.scan(pattern, { unescape: true, nonegate: true });
  return { base: resolve(workspace, base.replace(/^~(?=$|\/)/, homedir)), glob };
}

/** A pattern covers what it matches and everything below that. A relative one starts at the workspace. */
function covers(pattern: string, path: string, workspace: string): boolean {
  const { base, glob } = splitPattern(pattern, workspace);
  if (!isWithin(base, path)) return false;
  return glob === "" || glob === "**" || globs.memo(glob)(path.slice(base.length).replace(/^\//, ""));
}

/** Each of these gives the reason for a refusal, or undefined when there is none. */
export function refuseProgram(agent: Agent, program: Program, workspace: string): string | undefined {
  const { names, installedAs, path } = program;
  const matches = (pattern: string, known: string[]): boolean =>
    pattern.includes("/")
      ? path !== undefined && covers(pattern, path, workspace)
      : known.some((name) => fits(pattern, name));
  const shown = quoted(installedAs ?? path ?? names[0] ?? "");
  if (agent.denied_commands.some((pattern) => matches(pattern, names))) return `${shown} is in denied_commands`;
  const allowed = agent.allowed_commands.some((pattern) => matches(pattern, installedAs ? [installedAs] : []));
  return allowed ? undefined : `${shown} is not in allowed_commands`;
}

export function refusePaths(agent: Agent, paths: PathUse[], workspace: string): string | undefined {
  for (const { typed, real } of paths) {
    if (real === undefined) return `${quoted(typed)} is out of every agent's reach`;
    const isIn = (patterns: string[]): boolean => patterns.some((pattern) => covers(pattern, real, workspace));
    if (isIn(agent.denied_paths)) return `${quoted(typed)} is in denied_paths`;
    if (!isIn(agent.allowed_paths)) return `${quoted(typed)} is outside allowed_paths`;
  }
  return undefined;
}

export function refuseVariables(agent: Agent, names: string[]): string | undefined {
  const steers = (name: string): boolean => steeringVariables.some((pattern) => fits(pattern, name.toUpperCase()));
  const refused = names.find((name) => steers(name) && !agent.trusted_env.includes(name));
  return refused && `the variable ${refused} is not in trusted_env`;
}
