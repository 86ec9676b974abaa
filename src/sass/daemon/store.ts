import { createPrivateKey } from "node:crypto";
import { tryLockFile } from "../../sql/lock-file.ts";
import { Branches } from "../branch/branches.ts";
import type { Surroundings } from "../branch/layer.ts";
import { isWithin } from "../branch/view.ts";
import { splitPattern } from "../policy/capabilities.ts";
import type { Policy } from "../policy/policy.ts";
import { PolicyFile } from "../policy/policy-file.ts";
import type { Layout } from "../setup/layout.ts";
import { readSettings } from "../setup/settings.ts";
import { AuditLog } from "../trail/log.ts";
import { searchPathOf } from "./inspect.ts";

/** A data folder, held by one process at a time: the daemon, or a review command while there is none. */
export interface Store {
  policy: PolicyFile;
  audit: AuditLog;
  branches: Branches;
  close(): Promise<void>;
}

/** Undefined while another process holds the folder. */
export async function tryOpenStore(layout: Layout): Promise<Store | undefined> {
  const key = createPrivateKey(readSettings(layout.auditKey, "invalid_setup"));
  const lock = tryLockFile(layout.lock);
  if (!lock) return undefined;
  try {
    const policy = new PolicyFile(layout.policy);
    const branches = await Branches.open(layout.branches, (agent) =>
      surroundingsOf(policy.current, agent, layout.root),
    );
    const audit = new AuditLog(layout.audit, key);
    const close = async (): Promise<void> => {
      await branches.close();
      audit.close();
      await lock.release();
    };
    return { policy, audit, branches, close };
  } catch (error) {
    await lock.release();
    throw error;
  }
}

/** Hides the daemon's folder and every folder that is denied outright, and keeps what the agent is meant to reach. */
function surroundingsOf(policy: Policy, agentName: string, dataFolder: string): Surroundings {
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
