import { messageOf } from "../../../src/protocol/errors.ts";
import { type Content, h, show } from "../dom.ts";
import { activityChart, type Day } from "../parts/activity.ts";
import { empty, idLink, type Page, section, someLinks, tiles, wholeId } from "../parts/basics.ts";
import { integrityCard, type Score } from "../parts/integrity.ts";
import { table } from "../parts/listing.ts";
import { deeds, timeline } from "../parts/receipts.ts";
import { registerButton } from "../parts/register.ts";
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

interface Check {
  anchoredAt: number;
  throughOrdinal: number;
  disowned: string[];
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
  const [{ holder, bfsi, activity }, history, given, received, checks] = await Promise.all([
    ask<{ holder: Holder; bfsi: Score; activity: Day[] }>(query, { holderId }),
    filteredTimeline(holderId),
    shareTable({ holderId }, "This holder has shared nothing."),
    shareTable({ granteeId: holderId }, "Nothing has been shared with this holder."),
    checkTable(holderId),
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
      section("The holder's own checks", checks),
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
  return [h("div", { class: "tools" }, h("label", {}, "Show ", choice), registerButton(holderId)), list];
}

function checkTable(holderId: string): Promise<Content> {
  const source = {
    list: "attestations",
    fields: "anchoredAt throughOrdinal disowned",
    filters: { holderId, signatureValid: true },
    pageSize: 5,
    whenEmpty: "This holder has not published a check of the receipts in its name.",
  };
  return table<Check>(source, {
    Published: ({ anchoredAt }) => moment(anchoredAt),
    Covers: ({ throughOrdinal }) => `Receipts up to no. ${number(throughOrdinal)}`,
    Denies: ({ disowned }) => (disowned.length === 0 ? "None" : someLinks("receipt", disowned, 3)),
  });
}
