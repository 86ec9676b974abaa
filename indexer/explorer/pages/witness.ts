import { type Content, h } from "../dom.ts";
import { idLink, note, type Page, wholeId } from "../parts/basics.ts";
import { table } from "../parts/listing.ts";
import { moment, number } from "../words.ts";

interface TreeHead {
  logId: string;
  owner: string;
  treeSize: number;
  rootHash: string;
  anchoredAt: number;
}

export async function witnessPage(): Promise<Page> {
  return {
    title: "Witness",
    lead: [
      "A custodian keeps a log of what agents did, and puts the log's fingerprint on the chain as it grows. ",
      "After that, nobody can rewrite or shorten the log unseen.",
    ],
    content: await heads(undefined, "No log has been witnessed yet."),
  };
}

export async function logPage(logId: string): Promise<Page> {
  return { title: "Witnessed log", lead: wholeId(logId), content: await heads(logId, "No log has this id.") };
}

async function heads(logId: string | undefined, whenEmpty: string): Promise<Content> {
  const hash = (text: string): HTMLElement => h("span", { class: "hash" }, wholeId(text));
  const list = await table<TreeHead>(
    { list: "treeHeads", fields: "logId owner treeSize rootHash anchoredAt", filters: { logId }, whenEmpty },
    {
      Log: (head) => idLink("log", head.logId),
      Entries: ({ treeSize }) => number(treeSize),
      Fingerprint: ({ rootHash }) => hash(rootHash),
      "Kept by": ({ owner }) => hash(owner),
      When: ({ anchoredAt }) => moment(anchoredAt),
    },
  );
  return [list, note("Anyone may keep a log here, so check that the account is your custodian's.")];
}
