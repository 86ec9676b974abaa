import { h } from "../dom.ts";
import { facts, idLink, missing, type Page, section, verdict, wholeId } from "../parts/basics.ts";
import { table } from "../parts/listing.ts";
import { timeline } from "../parts/receipts.ts";
import { type Erasure, erasureFields as fields, registerButton } from "../parts/register.ts";
import { ask, type List } from "../server.ts";
import { moment } from "../words.ts";
import { shareTable } from "./shares.ts";

interface Memory {
  erasure: Erasure | null;
  stored: List<{ subjectId: string }>;
  indexing: { blockTime: number };
}

export async function erasuresPage(): Promise<Page> {
  return {
    title: "Erasures",
    lead: "The blacklist: every memory that has been erased. Nobody can take an entry off it, the operator included.",
    content: [
      h("div", { class: "tools" }, "Newest first", registerButton()),
      await table<Erasure>(
        { list: "blacklist", fields, whenEmpty: "No memory has been erased yet." },
        {
          Memory: ({ cellId }) => idLink("memory", cellId),
          Holder: ({ holderId }) => idLink("holder", holderId),
          Erased: ({ anchoredAt }) => moment(anchoredAt),
          Transaction: ({ txHash }) => idLink("transaction", txHash),
        },
      ),
    ],
  };
}

export async function memoryPage(cellId: string): Promise<Page> {
  const query = `query ($cellId: String!) {
    erasure(cellId: $cellId) { ${fields} }
    stored: receipts(subjectId: $cellId, operation: REMEMBER, first: 1) { items { subjectId } }
    indexing { blockTime }
  }`;
  const [{ erasure, stored, indexing }, history, shares] = await Promise.all([
    ask<Memory>(query, { cellId }),
    timeline({ subjectId: cellId }, "No receipts."),
    shareTable({ cellId }, "This memory has never been shared."),
  ]);
  const [receipt] = stored.items;
  if (!receipt) return missing("memory");
  const kept = [
    `The chain, read up to its block of ${moment(indexing.blockTime)}, has a receipt for storing it and none for `,
    "erasing it. What it says is encrypted, off the chain.",
  ];
  return {
    title: "Memory",
    lead: wholeId(receipt.subjectId),
    content: [
      erasure ? erased(erasure) : verdict("neutral", "This memory has not been erased", kept),
      section("History", history),
      section("Who was allowed to read it", shares),
    ],
  };
}

function erased({ anchoredAt, holderId, tombstoneId, txHash }: Erasure): HTMLElement[] {
  return [
    verdict(
      "good",
      `This memory was erased on ${moment(anchoredAt)}`,
      "It is on the blacklist for good, so the operator must never serve it again. To see that the holder itself ",
      "signed the erasure, ",
      h("a", { href: "#/verify" }, "check its certificate"),
      ".",
    ),
    facts({
      Holder: idLink("holder", holderId),
      Tombstone: wholeId(tombstoneId),
      Transaction: idLink("transaction", txHash),
    }),
  ];
}
