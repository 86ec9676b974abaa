import type { HolderStatus } from "../../holder/index.ts";
import { isoTime } from "../../protocol/time.ts";
import { arrayOf, count, number, objectOf, string, time } from "../json-schema.ts";
import { defineTool, quoted, type Tool } from "../tool.ts";

/** The text names this many contracts and proposals, and this many grantees of each. The structured result has all. */
const shown = { rows: 20, grantees: 3 };

export const status: Tool<HolderStatus> = defineTool({
  name: "saihm_status",
  title: "Status",
  description:
    "Show your holderId, which others need in order to share with you; your active shares; the governance proposals; " +
    "and how far the operator can be trusted. prs is the share of calls that it answered in time. bfsi is the share of " +
    "the receipts in your name that you really signed: tell the user of any warning.",
  annotations: { readOnlyHint: true, destructiveHint: false, idempotentHint: true, openWorldHint: false },
  parameters: {},
  output: objectOf({
    holderId: string,
    prs: number,
    bfsi: number,
    bfsi_window_start_ts: time,
    bfsi_R: count,
    bfsi_M: count,
    shards: { type: "object", additionalProperties: count },
    contracts: arrayOf(objectOf({ contractId: string, mode: string, granteeIds: arrayOf(string), expiresAt: time })),
    governance: arrayOf(
      objectOf({
        propId: string,
        scope: string,
        opens_ts: time,
        closes_ts: time,
        tally_for: count,
        tally_against: count,
        tally_abstain: count,
      }),
    ),
    governance_url: string,
    warnings: arrayOf(string),
  }),
  run: (holder) => holder.status(),
  say: (result) =>
    [
      ...result.warnings.map((warning) => `Warning: ${warning}`),
      `holderId ${result.holderId}`,
      `Cells by tier: ${quoted(result.shards)}`,
      `prs ${result.prs}; bfsi ${result.bfsi} (R ${result.bfsi_R}, M ${result.bfsi_M}, since ${isoTime(result.bfsi_window_start_ts)})`,
      ...section("Active shares", result.contracts, contractLine),
      ...section("Proposals", result.governance, proposalLine),
      `Governance form: ${quoted(result.governance_url)}`,
    ].join("\n"),
});

function section<T>(title: string, rows: T[], line: (row: T) => string): string[] {
  const cut = rows.length > shown.rows ? `; the newest ${shown.rows} are` : "";
  return [`${title}: ${rows.length}${cut}`, ...rows.slice(0, shown.rows).map((row) => `  ${line(row)}`)];
}

function contractLine({ contractId, mode, granteeIds, expiresAt }: HolderStatus["contracts"][number]): string {
  const others = granteeIds.length > shown.grantees ? ` and ${granteeIds.length - shown.grantees} more` : "";
  return `${contractId} ${mode} with ${granteeIds.slice(0, shown.grantees).join(", ")}${others}${expiresAt ? ` until ${isoTime(expiresAt)}` : ""}`;
}

function proposalLine(proposal: HolderStatus["governance"][number]): string {
  const tally = `${proposal.tally_for} for, ${proposal.tally_against} against, ${proposal.tally_abstain} abstaining`;
  return `${proposal.propId} ${quoted(proposal.scope)}: ${tally}; closes ${isoTime(proposal.closes_ts)}`;
}
