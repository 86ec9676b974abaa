import { createLog, type Logger } from "../../system/log.ts";
import { Routine } from "../../system/routine.ts";
import { chooseMode } from "../branch/choose-mode.ts";
import type { BranchMode } from "../branch/layer.ts";
import { SassError } from "../errors.ts";
import { serveReviews } from "../review/channel.ts";
import { layoutOf } from "../setup/layout.ts";
import { openEvidence } from "../trail/evidence.ts";
import { serveGrpc } from "../transport/server.ts";
import { Core } from "./core.ts";
import { Gate } from "./gate.ts";
import { SpentNonces } from "./nonces.ts";
import { Sessions } from "./sessions.ts";
import { tryOpenStore } from "./store.ts";

export interface DaemonOptions {
  /** A folder that `initDaemon` made. */
  data: string;
  log?: Logger;
}

export interface Daemon {
  /** `host:port` */
  address: string;
  branching: BranchMode;
  /** For a transport of your own. */
  core: Core;
  /** Kills what is running. Unmerged branches stay. */
  close(): Promise<void>;
}

/** How often sessions are swept and the audit log is made durable. */
const upkeepMs = 250;

export async function startDaemon({ data, log = createLog("sass") }: DaemonOptions): Promise<Daemon> {
  const layout = layoutOf(data);
  const store = await tryOpenStore(layout);
  if (!store) throw new SassError("in_use", `another process is serving ${layout.root}; stop it first`);
  const undo: (() => unknown)[] = [store.close];
  const close = async (): Promise<void> => {
    for (const step of undo.splice(0).reverse()) await step();
  };
  try {
    const { policy, audit, branches } = store;
    const { branching, workspace, listen, evidence: issuer } = policy.current;
    const { mode, obstacle } = await chooseMode(branching.mode, layout.branches, workspace);
    if (obstacle) log.warn(`branches are copies, which do not confine a command: ${obstacle}`);
    if (process.getuid?.() === 0) log.warn("commands run as root, whom no branch confines; use an ordinary account");
    const evidence = issuer && (await openEvidence(issuer, log));
    if (evidence) undo.push(evidence.close);
    const nonces = new SpentNonces(layout.nonces);
    undo.push(() => nonces.close());
    const gate = new Gate(policy, audit);
    const sessions = new Sessions(policy, audit, (session) => branches.retire(session.id));
    const core = new Core({ ...store, dataFolder: layout.root, mode, gate, sessions, nonces, log, evidence });

    audit.append({ type: "daemon_started", policy: policy.version, branching: mode });
    const upkeep = new Routine(
      async () => {
        core.followPolicy();
        sessions.sweep();
        gate.recordCounts();
        audit.sync();
      },
      { everyMs: upkeepMs, backOffToMs: 5000, onError: (err) => log.error({ err }, "upkeep failed") },
    );
    undo.push(async () => {
      await upkeep.stop();
      await sessions.close();
      gate.recordCounts();
      audit.append({ type: "daemon_stopped" });
    });
    undo.push(await serveReviews(layout, store));
    const server = await serveGrpc(core, listen, layout);
    undo.push(server.close);
    return { address: server.address, branching: mode, core, close };
  } catch (error) {
    await close();
    throw error;
  }
}
