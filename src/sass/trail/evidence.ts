import { fromHex } from "../../protocol/bytes.ts";
import type { Logger } from "../../system/log.ts";
import type { Outcome } from "../process/execution.ts";
import type { Head } from "./record.ts";

export interface FinishedCommand {
  agent: string;
  session: string;
  /** The audit log up to the decision that let it run. */
  decision: Head;
  outcome: Outcome;
}

export interface CommandEvidence {
  record(command: FinishedCommand): Promise<void>;
  close(): Promise<void>;
}

/**
 * Records each command in its agent's evidence chain. Evidence cannot be purged, so in place of the command line it
 * holds the chain hash of the audit record, which commits to that line under a salt.
 */
export async function openEvidence({ issuer: folder }: { issuer: string }, log: Logger): Promise<CommandEvidence> {
  const { Issuer } = await import("../../evidence/issuer/issuer.ts");
  const issuer = await Issuer.open({ folder, onError: (err) => log.warn({ err }, "cannot deliver evidence yet") });
  return {
    async record({ agent, session, decision, outcome }): Promise<void> {
      await issuer.record({
        agent,
        type: "local.saihm.command",
        inputHash: fromHex(decision.hash ?? ""),
        outputHash: fromHex(outcome.outputHash),
        outcome: outcome.exitCode === 0 ? "completed" : "failed",
        outputSummary: `exit code ${outcome.exitCode}`,
        externalRefs: [{ type: "sass_audit_record", value: String(decision.size) }],
        context: { session_id: session },
      });
    },
    close: () => issuer.close(),
  };
}
