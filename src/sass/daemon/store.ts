import { createPrivateKey } from "node:crypto";
import { tryLockFile } from "../../sql/lock-file.ts";
import { Branches } from "../branch/branches.ts";
import { PolicyFile } from "../policy/policy-file.ts";
import type { Layout } from "../setup/layout.ts";
import { readPem } from "../setup/settings.ts";
import { AuditLog } from "../trail/log.ts";
import { surroundingsOf } from "./surroundings.ts";

/** A data folder, held by one process at a time: the daemon, or a review command while there is none. */
export interface Store {
  policy: PolicyFile;
  audit: AuditLog;
  branches: Branches;
  close(): Promise<void>;
}

/** Undefined while another process holds the folder. */
export async function tryOpenStore(layout: Layout): Promise<Store | undefined> {
  const key = createPrivateKey(readPem(layout.auditKey));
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
