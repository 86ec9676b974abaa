import type { Logger } from "../../system/log.ts";
import type { Branches, Lease } from "../branch/branches.ts";
import type { BranchMode } from "../branch/layer.ts";
import type { Action, Decision } from "../policy/decide.ts";
import type { Agent } from "../policy/policy.ts";
import type { PolicyFile } from "../policy/policy-file.ts";
import type { CommandEvidence } from "../trail/evidence.ts";
import type { AuditLog } from "../trail/log.ts";
import type { Method, Received, Sent } from "../wire/messages.ts";
import type { Call } from "./call.ts";
import type { Gate } from "./gate.ts";
import type { SpentNonces } from "./nonces.ts";
import type { Session } from "./session.ts";
import type { Sessions } from "./sessions.ts";

/** The parts of a daemon, as its handlers see them. */
export interface Services {
  dataFolder: string;
  mode: BranchMode;
  policy: PolicyFile;
  audit: AuditLog;
  gate: Gate;
  sessions: Sessions;
  nonces: SpentNonces;
  branches: Branches;
  log: Logger;
  evidence: CommandEvidence | undefined;
}

/** One call of an authenticated agent. */
export type Exchange<M extends Method> = ExchangeOf<Received<M, "request">>;

interface ExchangeOf<Request> extends Services {
  call: Call;
  session: Session;
  agent: Agent;
  request: Request;
  /** The messages after the first. */
  rest: AsyncIterable<Request>;
  /** Puts the action to the gate. A handler calls it once, before it acts. */
  admit(action: Action, content?: object): Decision;
}

export type Replies<M extends Method> = AsyncGenerator<Sent<M, "response">, void>;

export type Handler<M extends Method> = (exchange: Exchange<M>) => Replies<M>;

/** The branch that a session works in. Releasing it never fails: a review will meet the same fault, and report it. */
export async function leaseBranch({ branches, policy, mode, session, log }: Exchange<Method>): Promise<Lease> {
  const { workspace, branching } = policy.current;
  const owner = branching.per === "agent" ? session.agentName : session.id;
  const lease = await branches.lease({ owner, agent: session.agentName, workspace, mode });
  const release = (): Promise<void> =>
    lease.release().catch((err: unknown) => log.warn({ err, branch: lease.id }, "cannot read the branch"));
  return { ...lease, release };
}
