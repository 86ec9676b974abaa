import { messageOf } from "../../../src/protocol/errors.ts";
import { type Content, h, show } from "../dom.ts";
import { activityChart, type Day } from "../parts/activity.ts";
import { empty, idLink, type Page, section, tiles, wholeId } from "../parts/basics.ts";
import { integrityCard, type Score } from "../parts/integrity.ts";
import { table } from "../parts/listing.ts";
import { deeds, timeline } from "../parts/receipts.ts";
import { ask } from "../server.ts";
import { moment, number } from "../words.ts";
import { shareTable } from "./shares.ts";

interface Holder {
  holderId: string;
  receiptCount: number;
  remembered: number;
  forgotten: number;
  sbtBalance: number;
  lastActiveAt: number;
}

const fields = "holderId receiptCount remembered forgotten sbtBalance lastActiveAt";

export async function holdersPage(): Promise<Page> {
  return {
    title: "Holders",
    lead: "A holder is an agent, or its owner, with a key of its own. The chain knows it only by an id.",
    content: await table<Holder>(
      { list: "holders", fields, whenEmpty: "Nobody has used this operator yet." },
      {
        Holder: ({ holderId }) => idLink("holder", holderId),
        Stored: ({ remembered }) => number(remembered),
        Erased: ({ forgotten }) => number(forgotten),
        Votes: ({ sbtBalance }) => number(sbtBalance),
        "Last active": ({ lastActiveAt }) => moment(lastActiveAt),
      },
    ),
  };
}

export async function holderPage(holderId: string): Promise<Page> {
  const query = `query ($holderId: String!) {
    holder(holderId: $holderId) { ${fields} }
    bfsi(holderId: $holderId) { bfsi R M windowStart uncovered }
    activity(holderId: $holderId) { startsAt receipts remembered forgotten }
  }`;
  const [{ holder, bfsi, activity }, history, given, received] = await Promise.all([
    ask<{ holder: Holder; bfsi: Score; activity: Day[] }>(query, { holderId }),
    filteredTimeline(holderId),
    shareTable({ holderId }, "This holder has shared nothing."),
    shareTable({ granteeId: holderId }, "Nothing has been shared with this holder."),
  ]);
  return {
    title: "Holder",
    lead: wholeId(holder.holderId),
    content: [
      integrityCard(bfsi),
      tiles([
        { label: "Receipts", value: holder.receiptCount },
        { label: "Memories stored", value: holder.remembered },
        { label: "Memories erased", value: holder.forgotten },
        { label: "Votes earned", value: holder.sbtBalance },
      ]),
      section("Last 30 days", activityChart(activity)),
      section("Timeline", history),
      section("Shared by this holder", given),
      section("Shared with this holder", received),
    ],
  };
}

async function filteredTimeline(holderId: string): Promise<Content> {
  const load = (operation?: string): Promise<Content> => timeline({ holderId, operation }, "No such receipts.", 10);
  const options = Object.entries(deeds).map(([value, { words }]) => h("option", { value }, words));
  const choice = h("select", {}, h("option", { value: "" }, "Everything"), options);
  const list = h("div", {}, await load());
  choice.addEventListener("change", async () => {
    const chosen = choice.value;
    const content = await load(chosen || undefined).catch((error) => empty(messageOf(error)));
    if (choice.value === chosen) show(list, content);
  });
  return [h("label", { class: "filter" }, "Show ", choice), list];
}
