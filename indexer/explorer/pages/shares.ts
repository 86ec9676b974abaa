import type { ShareMode } from "../../../src/protocol/operations.ts";
import { type Content, h } from "../dom.ts";
import { badge, facts, idLink, missing, type Page, section, someLinks, wholeId } from "../parts/basics.ts";
import { type Source, table } from "../parts/listing.ts";
import { timeline } from "../parts/receipts.ts";
import { ask } from "../server.ts";
import { moment } from "../words.ts";

interface Share {
  contractId: string;
  cellId: string;
  holderId: string;
  mode: ShareMode;
  granteeIds: string[];
  expiresAt: number;
  state: keyof typeof states;
}

const fields = "contractId cellId holderId mode granteeIds expiresAt state";
const modes: Record<ShareMode, string> = { TEMPORARY: "Temporary", PERMANENT: "Permanent", SYNDICATE: "Group" };
const states = {
  ACTIVE: ["good", "Active"],
  EXPIRED: ["neutral", "Expired"],
  REVOKED: ["neutral", "Revoked"],
  ERASED: ["neutral", "Memory erased"],
} as const;

function stateBadge({ state }: Share): HTMLElement {
  const [tone, words] = states[state];
  return badge(tone, words);
}

function ending({ expiresAt }: Share): string {
  return expiresAt === 0 ? "No end date" : moment(expiresAt);
}

export function shareTable(filters: Source["filters"], whenEmpty: string): Promise<Content> {
  return table<Share>(
    { list: "shares", fields, filters, whenEmpty },
    {
      Share: ({ contractId, mode }) => h("a", { href: `#/share/${contractId}` }, modes[mode]),
      Memory: ({ cellId }) => idLink("memory", cellId),
      From: ({ holderId }) => idLink("holder", holderId),
      To: ({ granteeIds }) => someLinks("holder", granteeIds, 1),
      Until: ending,
      State: stateBadge,
    },
  );
}

export async function sharesPage(): Promise<Page> {
  return {
    title: "Shares",
    lead: "Who may read whose memory. A share ends when it expires or is revoked, or when its memory is erased.",
    content: await shareTable({}, "No memory has been shared yet."),
  };
}

export async function sharePage(id: string): Promise<Page> {
  const [{ share }, history] = await Promise.all([
    ask<{ share: Share | null }>(`query ($id: String!) { share(contractId: $id) { ${fields} } }`, { id }),
    timeline({ subjectId: id }, "No receipts."),
  ]);
  if (!share) return missing("share");
  return {
    title: `${modes[share.mode]} share`,
    lead: wholeId(share.contractId),
    content: [
      facts({
        State: stateBadge(share),
        Memory: idLink("memory", share.cellId),
        From: idLink("holder", share.holderId),
        To: someLinks("holder", share.granteeIds, share.granteeIds.length),
        Until: ending(share),
      }),
      section("History", history),
    ],
  };
}
