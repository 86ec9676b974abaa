import { SassError } from "../errors.ts";
import type { PolicyFile } from "../policy/policy-file.ts";
import type { AuditLog } from "../trail/log.ts";
import type { Peer } from "./call.ts";
import { Session } from "./session.ts";

type Ending = "closed" | "expired" | "revoked" | "evicted" | "failed_challenge" | "shutdown";

/** The sessions that exist. */
export class Sessions {
  readonly #policy: PolicyFile;
  readonly #audit: AuditLog;
  readonly #ended: (session: Session) => Promise<void>;
  readonly #byId = new Map<string, Session>();
  readonly #ending = new Set<Promise<unknown>>();

  /** `ended` is called once a session's commands are over. */
  constructor(policy: PolicyFile, audit: AuditLog, ended: (session: Session) => Promise<void>) {
    this.#policy = policy;
    this.#audit = audit;
    this.#ended = ended;
  }

  get size(): number {
    return this.#byId.size;
  }

  /** The session, if this peer may use it. */
  find(id: string | undefined, peer: Peer): Session | undefined {
    const session = this.#byId.get(id ?? "");
    return session?.admits(peer) ? session : undefined;
  }

  /** For an agent that has just proved its key: the session that it asks to resume, or else a new one. */
  open(agentName: string, publicKey: string, peer: Peer, resumeId: string): Session {
    const earlier = this.#byId.get(resumeId);
    const resumed = earlier?.agentName === agentName && earlier.isAt(peer);
    if (!resumed) this.#makeRoom(agentName);
    const session = resumed ? earlier : new Session(agentName, publicKey, peer);
    this.#record(resumed ? "session_resumed" : "session_opened", session);
    session.peer = peer;
    this.renew(session);
    this.#byId.set(session.id, session);
    return session;
  }

  renew(session: Session): void {
    session.expiresAtMs = Date.now() + this.#policy.current.sessions.seconds * 1000;
  }

  /** Forgets a session at once, and settles when its commands have been killed. */
  async end(session: Session, reason: Ending): Promise<void> {
    if (!this.#byId.delete(session.id)) return;
    session.ended = true;
    for (const execution of session.executions) execution.cancel();
    const ending = Promise.all(session.executions.map(({ done }) => done)).then(() => {
      this.#record("session_ended", session, reason);
      return this.#ended(session);
    });
    const settled = Promise.allSettled([ending]);
    this.#ending.add(settled);
    await settled;
    this.#ending.delete(settled);
  }

  /** Ends the sessions of agents that the policy no longer has, and idle ones past their time and its grace. */
  sweep(): void {
    const { agents, sessions } = this.#policy.current;
    for (const session of this.#byId.values()) {
      const lapsed = Date.now() > session.expiresAtMs + sessions.grace_seconds * 1000;
      if (agents.get(session.agentName)?.public_key !== session.publicKey) void this.end(session, "revoked");
      else if (lapsed && !session.busy) void this.end(session, "expired");
    }
  }

  async close(): Promise<void> {
    for (const session of this.#byId.values()) void this.end(session, "shutdown");
    await Promise.all(this.#ending);
  }

  /** An agent that keeps leaving without a word gives up its own oldest idle session, and never another's. */
  #makeRoom(agentName: string): void {
    const { max } = this.#policy.current.sessions;
    if (this.size < max) return;
    const idle = [...this.#byId.values()].filter((session) => !session.busy);
    const spare = idle.find(
      (each) => each.expiresAtMs < Date.now() || (each.agentName === agentName && !each.peer.open),
    );
    if (spare) void this.end(spare, "evicted");
    if (this.size < max) return;
    throw new SassError("too_many_sessions", `all ${max} sessions are in use; close one, or raise sessions.max`);
  }

  #record(type: string, { id, agentName, peer }: Session, reason?: Ending): void {
    this.#audit.append({ type, session: id, agent: agentName, address: peer.address, reason });
  }
}
