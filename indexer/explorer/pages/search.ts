import { h } from "../dom.ts";
import { idLink, missing, type Page, type Place, verdict } from "../parts/basics.ts";
import { ask } from "../server.ts";

const places = {
  HOLDER: "holder",
  CELL: "memory",
  RECEIPT: "receipt",
  SHARE: "share",
  PROPOSAL: "proposal",
  TRANSACTION: "transaction",
  LOG: "log",
} satisfies Record<string, Place>;

interface Match {
  kind: keyof typeof places;
  id: string;
}

/** Goes straight to the page of the only match. */
export async function searchPage(id: string): Promise<Page> {
  if (!/^(0x)?[0-9a-f]{64}$/i.test(id.trim())) {
    const advice = "An id has 64 characters, 0 to 9 and a to f. What a memory says is private, and cannot be searched.";
    return { title: "Search", content: verdict("warn", "That is not an id", advice) };
  }
  const { search } = await ask<{ search: Match[] }>("query ($id: String!) { search(id: $id) { kind id } }", { id });
  const [first, second] = search;
  if (!first) return missing("entry");
  if (!second) location.replace(`#/${places[first.kind]}/${first.id}`);
  const links = search.map(({ kind, id }) => h("li", {}, `A ${places[kind]}: `, idLink(places[kind], id)));
  return { title: "Search", lead: "This id belongs to:", content: h("ul", {}, links) };
}
