import { networkOf, networks } from "../../../src/chain/networks.ts";
import { h } from "../dom.ts";
import { facts, type Page, section, tiles, wholeId } from "../parts/basics.ts";
import { timeline } from "../parts/receipts.ts";
import { ask, type List } from "../server.ts";
import { counted, day, moment, number } from "../words.ts";

interface Overview extends Record<"holders" | "blacklist" | "shares" | "proposals", { totalCount: number }> {
  indexing: {
    chainId: number;
    anchor: string;
    block: number;
    blockTime: number;
    headBlock: number | null;
    receipts: number;
  };
  kekVersions: List<{ version: number; startedAt: number }>;
}

const questions = [
  ["#/erasures", "Was a memory erased?", "Paste its id in the search box, or look through every erasure."],
  ["#/verify", "Is this certificate genuine?", "Drop the file on this page to check it against the chain."],
  ["#/holders", "Can the operator be trusted?", "Each holder's page scores the receipts made in its name."],
] as const;

const glossary = {
  Holder: "An agent, or its owner, that has memories and the key to them",
  Operator: "The service that keeps the encrypted memories, and cannot read them",
  Receipt: "The public record of one action: who, what kind and when, but never the content",
  Erasure: "A memory's id on the blacklist, after which it may never be served again",
};

export async function overviewPage(): Promise<Page> {
  const [data, latest] = await Promise.all([
    ask<Overview>(`{
      indexing { chainId anchor block blockTime headBlock receipts }
      holders { totalCount } blacklist { totalCount } shares { totalCount } proposals { totalCount }
      kekVersions(first: 1, newestFirst: true) { items { version startedAt } }
    }`),
    timeline({}, "Nothing yet. The first memory that an agent stores will show here.", 10),
  ]);
  const { indexing } = data;
  const [kek] = data.kekVersions.items;
  return {
    title: "What was remembered, shared and erased",
    lead: [
      "Each time an agent stores, shares or erases a memory, the operator must record a receipt on a chain. ",
      "Anyone can check those receipts here. Nobody can read the memories.",
    ],
    content: [
      tiles([
        { label: "Receipts", value: indexing.receipts },
        { label: "Holders", value: data.holders.totalCount, href: "#/holders" },
        { label: "Erasures", value: data.blacklist.totalCount, href: "#/erasures" },
        { label: "Shares", value: data.shares.totalCount, href: "#/shares" },
        { label: "Proposals", value: data.proposals.totalCount, href: "#/proposals" },
      ]),
      h("div", { class: "questions" }, questions.map(question)),
      section("Latest receipts", latest),
      section("Words used here", facts(glossary)),
      section(
        "This deployment",
        facts({
          Chain: chainWords(indexing.chainId),
          "Anchor contract": wholeId(indexing.anchor),
          "Read up to": `Block ${number(indexing.block)}, of ${moment(indexing.blockTime)}. ${lag(indexing)}`,
          "Key version": kek && `${kek.version}, since ${day(kek.startedAt)}`,
        }),
      ),
    ],
  };
}

function question([href, title, answer]: (typeof questions)[number]): HTMLElement {
  return h("a", { href }, h("b", {}, title), h("span", {}, answer));
}

function chainWords(chainId: number): string {
  if (chainId === networks.local.chainId) return "A local chain, which is a private log and no public witness";
  return `${networkOf(chainId)?.title ?? "An EVM chain"}, with id ${chainId}`;
}

function lag({ block, headBlock }: Overview["indexing"]): string {
  if (headBlock === null) return "The chain does not answer, so there may be newer ones.";
  return headBlock > block ? `That is ${counted(headBlock - block, "block")} behind the chain.` : "That is the latest.";
}
