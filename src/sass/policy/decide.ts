// The six-response state machine (section 3.2), as one pure function.

import { isLoopback } from "../../http/loopback.ts";
import { type PathUse, type Program, refusePaths, refuseProgram, refuseVariables } from "./capabilities.ts";
import { inNetworks } from "./networks.ts";
import type { Agent, Policy } from "./policy.ts";
import { governingRule, responseTo } from "./rules.ts";

/** R1 execute, R2 challenge, R3 throttle, R4 vi swap, R5 tarpit, R6 drop. */
export type Response = "R1" | "R2" | "R3" | "R4" | "R5" | "R6";

export type Caller =
  /** A connection that has made no call yet. */
  | { kind: "arriving" }
  | { kind: "stranger" }
  | {
      kind: "agent";
      agent: Agent;
      expired: boolean;
      /** A vi swap holds the session. */
      trapped: boolean;
      /** It passed a challenge and has not spent that yet. */
      cleared: boolean;
      /** Commands of this agent that run or wait. */
      commands: number;
    };

export type Action =
  /** Enters or leaves a session, or answers a challenge. */
  | { kind: "handshake"; failedChallenge?: boolean }
  /** Any other call that starts nothing and touches no file. */
  | { kind: "control" }
  | { kind: "transfer"; paths: PathUse[] }
  | { kind: "command"; program: Program; args: string[]; variables: string[]; paths: PathUse[] };

/** Everything that a decision depends on, beside the policy. */
export interface Situation {
  address: string;
  /** TLS 1.3 was agreed, with an ALPN protocol that fits the content type. */
  channelValid: boolean;
  caller: Caller;
  action: Action;
  tarpits: number;
}

export interface Decision {
  response: Response;
  /** A fixed word, which never holds anything that the agent sent. */
  reason:
    | "permitted"
    | "network"
    | "channel"
    | "unauthenticated"
    | "decoy"
    | "failed_challenge"
    | "tarpits_full"
    | "expired"
    | "trapped"
    | "capability"
    | "rule"
    | "challenge_passed"
    | "quota";
  /** For a person. It may quote the request. */
  detail?: string;
  /** The pattern of the rule that matched. */
  rule?: string;
}

/** Maps any situation to exactly one response. It reads no clock and no file, and changes nothing. */
export function decide(policy: Policy, situation: Situation): Decision {
  const decision = judge(policy, situation);
  const full = decision.response === "R5" && situation.tarpits >= policy.defences.max_tarpits;
  return full ? { ...decision, response: "R6", reason: "tarpits_full" } : decision;
}

function judge(policy: Policy, { address, channelValid, caller, action }: Situation): Decision {
  if (!inNetworks(policy.allowed_networks, address)) return { response: "R6", reason: "network" };
  if (!channelValid) return { response: "R6", reason: "channel" };
  if (caller.kind === "stranger") return { response: "R5", reason: isLoopback(address) ? "decoy" : "unauthenticated" };
  if (action.kind === "handshake" && action.failedChallenge) return { response: "R5", reason: "failed_challenge" };
  if (caller.kind === "arriving" || action.kind === "handshake") return { response: "R1", reason: "permitted" };
  if (caller.expired) return { response: "R2", reason: "expired" };
  if (action.kind === "control") return { response: "R1", reason: "permitted" };
  if (caller.trapped) return { response: "R4", reason: "trapped", detail: "an earlier refusal holds this session" };

  const refusal = refuse(caller.agent, action, policy.workspace);
  if (refusal) return { response: "R4", reason: "capability", detail: refusal };
  if (action.kind === "transfer") return { response: "R1", reason: "permitted" };

  const decision = applyRules(policy, action.program, action.args, caller.cleared);
  const waits = decision.response === "R1" && caller.commands >= caller.agent.max_concurrent;
  if (!waits) return decision;
  return { ...decision, response: "R3", reason: decision.reason === "challenge_passed" ? decision.reason : "quota" };
}

function refuse(agent: Agent, action: Extract<Action, { paths: PathUse[] }>, workspace: string): string | undefined {
  if (action.kind === "transfer") return refusePaths(agent, action.paths, workspace);
  return (
    refuseProgram(agent, action.program, workspace) ??
    refuseVariables(agent, action.variables) ??
    refusePaths(agent, action.paths, workspace)
  );
}

function applyRules(policy: Policy, program: Program, args: string[], cleared: boolean): Decision {
  const rule = governingRule(policy, program.names, args);
  if (!rule) return { response: "R1", reason: "permitted" };
  const matched = { rule: rule.pattern, detail: `the rule "${rule.pattern}" applies: ${rule.description}` };
  const response = responseTo(rule);
  if (response === "R2" && cleared) return { response: "R1", reason: "challenge_passed", ...matched };
  return { response, reason: "rule", ...matched };
}
