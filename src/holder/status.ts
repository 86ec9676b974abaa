import { integrityThreshold } from "../protocol/bfsi.ts";
import type { HolderId } from "../protocol/ids.ts";
import { type Status, statusFormat } from "../protocol/status.ts";
import { counted } from "../system/words.ts";
import { checkIntegrity, type IntegrityReport } from "./integrity.ts";
import { decodeAnswer } from "./link/transport.ts";
import { rpcUrlOf } from "./rpc-url.ts";
import type { Session } from "./session.ts";

export interface HolderStatus extends Status<number> {
  holderId: HolderId;
  /** Where the deployment publishes its governance form. */
  governance_url: string;
  /** In plain words. Empty when all is well. */
  warnings: string[];
}

/** The operator's dashboard, with bfsi and its inputs worked out here from the chain instead. */
export async function status(session: Session): Promise<HolderStatus> {
  // The chain is read first, so that where reads get receipts this call's own cannot race into the count.
  const integrity = await checkIntegrity(session);
  const answer = await session.requests.read("STATUS");
  const { prs, shards, contracts, governance } = decodeAnswer(() => statusFormat.decode(answer));
  return {
    holderId: session.identity.holderId,
    prs,
    bfsi: integrity.bfsi,
    bfsi_window_start_ts: integrity.windowStart,
    bfsi_R: integrity.R,
    bfsi_M: integrity.M,
    shards,
    contracts: contracts.map((contract) => ({ ...contract, expiresAt: Number(contract.expiresAt) })),
    governance: governance.map((entry) => ({
      ...entry,
      opens_ts: Number(entry.opens_ts),
      closes_ts: Number(entry.closes_ts),
    })),
    governance_url: session.link.description.governanceUrl,
    warnings: warningsFor(session, integrity),
  };
}

function warningsFor(session: Session, { bfsi, R, M, missing, unanswered }: IntegrityReport): string[] {
  const warnings: string[] = [];
  if (bfsi < integrityThreshold) {
    warnings.push(
      `bfsi is below ${integrityThreshold}: you did not sign ${M} of the ${R} receipts anchored in your name. ` +
        "Run `saihm audit --holder`, and consider moving to another operator.",
    );
  }
  if (unanswered) {
    warnings.push(`The operator did not show your other devices' requests (${unanswered}), so they count against it.`);
  }
  if (missing.length > 0) {
    warnings.push(
      `The chain lacks ${counted(missing.length, "receipt")} that the operator claims to have anchored. Run \`saihm audit --holder\`.`,
    );
  }
  if (rpcUrlOf(session)?.operatorsChoice) {
    warnings.push(
      "The chain was read through a node that the operator chose. Set SAIHM_RPC_URL to one that you trust.",
    );
  }
  return warnings;
}
