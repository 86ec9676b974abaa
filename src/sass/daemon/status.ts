// Ping and SecurityStatus.
import { version } from "../../system/version.ts";
import type { Exchange, Replies } from "./exchange.ts";

export async function* ping({ gate, admit }: Exchange<"Ping">): Replies<"Ping"> {
  admit({ kind: "control" });
  yield {
    daemon_version: version,
    uptime_seconds: Math.floor(process.uptime()),
    shell_type: "none",
    os: process.platform,
    active_processes: gate.load.processes,
  };
}

export async function* securityStatus(exchange: Exchange<"SecurityStatus">): Replies<"SecurityStatus"> {
  exchange.admit({ kind: "control" });
  const { tarpits, blockedAddresses } = exchange.gate.load;
  yield {
    active_tarpits: tarpits,
    active_sessions: exchange.sessions.size,
    blocked_ips: blockedAddresses,
    policy_version: exchange.policy.version,
    branching: exchange.mode,
  };
}
