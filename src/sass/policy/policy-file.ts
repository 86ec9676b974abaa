import { realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { parse } from "yaml";
import { sha256, toHex, utf8 } from "../../protocol/bytes.ts";
import { messageOf } from "../../protocol/errors.ts";
import { firstIssue, SassError } from "../errors.ts";
import { isWithin } from "../paths.ts";
import { readSettings } from "../setup/settings.ts";
import { type Policy, policySchema } from "./policy.ts";

/** `source` names the text in errors. */
export function parsePolicy(text: string, source: string): Policy {
  let document: unknown;
  try {
    document = parse(text, { logLevel: "error" });
  } catch (error) {
    throw new SassError("invalid_policy", `${source} is not YAML: ${messageOf(error).replace(/:?\n.*/s, "")}`);
  }
  const result = policySchema.safeParse(document);
  if (!result.success) throw new SassError("invalid_policy", `${source}: ${firstIssue(result.error)}`);
  return result.data;
}

/** The workspace's real path, if it can serve beside that data folder. */
export function checkWorkspace(workspace: string, dataFolder: string): string {
  if (!statSync(workspace, { throwIfNoEntry: false })?.isDirectory()) {
    throw new SassError("invalid_setup", `the workspace ${workspace} is not a folder; create it first`);
  }
  const real = realpathSync(workspace);
  if (isWithin(real, dataFolder)) {
    throw new SassError("invalid_setup", `${dataFolder} would hold keys inside the workspace; put it outside ${real}`);
  }
  return real;
}

function startSettings({ listen, branching, evidence }: Policy): Record<string, unknown> {
  return { listen, "branching.mode": branching.mode, evidence };
}

/** The policy in force, which follows its file. An edit that does not parse leaves the last good one standing. */
export class PolicyFile {
  readonly #path: string;
  readonly #atStart: Policy;
  #stamp: string;
  #loaded: { policy: Policy; version: string };

  constructor(path: string) {
    this.#path = path;
    this.#stamp = this.#stampNow();
    this.#loaded = this.#load();
    this.#atStart = this.current;
  }

  get current(): Policy {
    return this.#loaded.policy;
  }

  /** A hash of the text in force. */
  get version(): string {
    return this.#loaded.version;
  }

  /** The edited settings that a daemon reads only when it starts. */
  get awaitingRestart(): string[] {
    const [then, now] = [startSettings(this.#atStart), startSettings(this.current)];
    return Object.keys(now).filter((name) => !isDeepStrictEqual(then[name], now[name]));
  }

  /** Reads the file again if it changed, and says whether it did. A bad edit throws, once. */
  refresh(): boolean {
    const stamp = this.#stampNow();
    if (stamp === this.#stamp) return false;
    this.#stamp = stamp;
    const loaded = this.#load();
    if (loaded.policy.workspace !== this.current.workspace) {
      throw new SassError("invalid_policy", `${this.#path}: a new workspace needs a restart of the daemon`);
    }
    this.#loaded = loaded;
    return true;
  }

  #stampNow(): string {
    const stats = statSync(this.#path, { throwIfNoEntry: false });
    return `${stats?.ino}:${stats?.size}:${stats?.ctimeMs}`;
  }

  #load(): { policy: Policy; version: string } {
    const text = readSettings(this.#path, "invalid_policy");
    const policy = parsePolicy(text, this.#path);
    const workspace = checkWorkspace(policy.workspace, dirname(this.#path));
    return { policy: { ...policy, workspace }, version: toHex(sha256(utf8(text))) };
  }
}
