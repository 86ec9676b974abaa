import { LRUCache } from "lru-cache";
import { RateLimiter } from "../../http/rate-limit.ts";
import { type Action, type Caller, type Decision, decide } from "../policy/decide.ts";
import type { Agent } from "../policy/policy.ts";
import type { PolicyFile } from "../policy/policy-file.ts";
import { Queue } from "../process/queue.ts";
import type { AuditLog } from "../trail/log.ts";
import type { Method } from "../wire/messages.ts";
import type { Call } from "./call.ts";
import type { Session } from "./session.ts";

/** Thrown when a call gets a defence in place of what it asked for. */
export class Diverted extends Error {
  readonly decision: Decision;
  readonly session: Session | undefined;
  /** Gives up the place that an R5 took. */
  readonly release: () => void;

  constructor(decision: Decision, session: Session | undefined, release: () => void) {
    super(decision.reason);
    this.decision = decision;
    this.session = session;
    this.release = release;
  }
}

export interface Attempt {
  method: Method;
  call: Call;
  session: Session | undefined;
  action: Action;
  /** What the agent sent, for the part of the audit trail that can be purged. */
  content?: object | undefined;
}

/** Gathers the facts for `decide`, and records what it says before anything follows from it. */
export class Gate {
  readonly #policy: PolicyFile;
  readonly #audit: AuditLog;
  readonly #queues = new Map<string, Queue>();
  readonly #dropped = new LRUCache<string, true>({ max: 10_000, ttl: 3_600_000 });
  /** Strangers must not be able to fill the disk. What passes this rate is counted instead. */
  readonly #strangerRate = new RateLimiter({ perSecond: 2, burst: 200 });
  readonly #unrecorded = { R5: 0, R6: 0 };
  #tarpits = 0;

  constructor(policy: PolicyFile, audit: AuditLog) {
    this.#policy = policy;
    this.#audit = audit;
  }

  get load(): { tarpits: number; blockedAddresses: number; processes: number } {
    this.#dropped.purgeStale();
    const processes = [...this.#queues.values()].reduce((sum, queue) => sum + queue.running, 0);
    return { tarpits: this.#tarpits, blockedAddresses: this.#dropped.size, processes };
  }

  queueOf(agentName: string): Queue {
    const queue = this.#queues.get(agentName) ?? new Queue();
    this.#queues.set(agentName, queue);
    return queue;
  }

  /** Whether a connection may go on. */
  connects(address: string, channelValid: boolean): boolean {
    const decision = this.#decide(address, channelValid, { kind: "arriving" }, { kind: "handshake" });
    if (decision.response === "R1") return true;
    this.#dropped.set(address, true);
    this.#recordStranger(decision, address);
    return false;
  }

  /** Lets a call go on to be looked at. Only a refusal is recorded, since `admit` follows. */
  screen(attempt: Attempt): { session: Session; agent: Agent } {
    const caller = this.#callerOf(attempt);
    const decision = this.#decide(attempt.call.peer.address, true, caller, attempt.action);
    const { session } = attempt;
    if (decision.response === "R1" && session && caller.kind === "agent") return { session, agent: caller.agent };
    this.#record(attempt, decision);
    throw this.#divert(attempt, decision);
  }

  /** Gives R1 or R3, and throws any other response as `Diverted`. */
  admit(attempt: Attempt): Decision {
    const decision = this.#decide(attempt.call.peer.address, true, this.#callerOf(attempt), attempt.action);
    this.#record(attempt, decision);
    if (decision.response !== "R1" && decision.response !== "R3") throw this.#divert(attempt, decision);
    if (decision.reason === "challenge_passed" && attempt.session) attempt.session.passes--;
    return decision;
  }

  /** Writes down how many responses to strangers got no record of their own. */
  recordCounts(): void {
    if (this.#unrecorded.R5 + this.#unrecorded.R6 === 0) return;
    this.#audit.append({ type: "responses_counted", ...this.#unrecorded });
    Object.assign(this.#unrecorded, { R5: 0, R6: 0 });
  }

  #decide(address: string, channelValid: boolean, caller: Caller, action: Action): Decision {
    return decide(this.#policy.current, { address, channelValid, caller, action, tarpits: this.#tarpits });
  }

  #callerOf({ session }: Attempt): Caller {
    const agent = session && this.#policy.current.agents.get(session.agentName);
    if (!session || !agent || session.ended) return { kind: "stranger" };
    const { running, waiting } = this.queueOf(session.agentName);
    return {
      kind: "agent",
      agent,
      expired: Date.now() > session.expiresAtMs,
      trapped: Date.now() < session.trappedUntilMs,
      cleared: session.passes > 0,
      commands: running + waiting,
    };
  }

  #divert({ call, session }: Attempt, decision: Decision): Diverted {
    const places = decision.response === "R5" ? 1 : 0;
    this.#tarpits += places;
    if (decision.response === "R6") this.#dropped.set(call.peer.address, true);
    return new Diverted(decision, session, () => {
      this.#tarpits -= places;
    });
  }

  #record({ method, call, session, content }: Attempt, decision: Decision): void {
    const { response, reason, rule, detail } = decision;
    const { address } = call.peer;
    if (session) {
      const event = { type: "decision", session: session.id, agent: session.agentName, address, method };
      this.#audit.append({ ...event, response, reason, rule }, content && { ...content, detail });
    } else this.#recordStranger(decision, address, method);
  }

  #recordStranger({ response, reason }: Decision, address: string, method?: Method): void {
    if (this.#strangerRate.take("all") > 0) this.#unrecorded[response === "R5" ? "R5" : "R6"]++;
    else this.#audit.append({ type: "decision", address, method, response, reason });
  }
}
