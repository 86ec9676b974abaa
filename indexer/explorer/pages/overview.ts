import { networkOf, networks } from "../../../src/chain/networks.ts";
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
      section("Latest receipts", latest),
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

function chainWords(chainId: number): string {
  if (chainId === networks.local.chainId) return "A local chain, which is a private log and no public witness";
  return `${networkOf(chainId)?.title ?? "An EVM chain"}, with id ${chainId}`;
}

function lag({ block, headBlock }: Overview["indexing"]): string {
  if (headBlock === null) return "The chain does not answer, so there may be newer ones.";
  return headBlock > block ? `That is ${counted(headBlock - block, "block")} behind the chain.` : "That is the latest.";
}
