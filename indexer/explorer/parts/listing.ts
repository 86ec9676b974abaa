import { button, type Content, h, show } from "../dom.ts";
import { askList, type Filters, type List } from "../server.ts";
import { number } from "../words.ts";
import { empty, failure } from "./basics.ts";

export interface Source {
  /** The GraphQL list, the fields of its items and its filters. */
  list: string;
  fields: string;
  filters?: Filters;
  pageSize?: number;
  whenEmpty: string;
}

/** A table of a GraphQL list. On a phone each row becomes a card, and its cells take their headings with them. */
export function table<Item>(source: Source, columns: Record<string, (item: Item) => Content>): Promise<Content> {
  const headings = Object.keys(columns).map((heading) => h("th", { scope: "col" }, heading));
  const cells = (item: Item): Content =>
    Object.entries(columns).map(([heading, cell]) => h("td", { "data-heading": heading }, h("div", {}, cell(item))));
  const body = h("tbody");
  const frame = h("table", {}, h("thead", {}, h("tr", {}, headings)), body);
  return paged<Item>(source, frame, body, (item) => h("tr", {}, cells(item)));
}

export function cards<Item>(source: Source, card: (item: Item) => HTMLElement): Promise<Content> {
  const frame = h("div", { class: "cards" });
  return paged(source, frame, frame, card);
}

/** Fills `body` with a list's first page, and with the next one each time that the reader asks for more. */
async function paged<Item>(
  { list, fields, filters = {}, pageSize: first = 20, whenEmpty }: Source,
  frame: HTMLElement,
  body: HTMLElement,
  draw: (item: Item) => HTMLElement,
): Promise<Content> {
  const foot = h("div", { class: "more" });
  const add = ({ items, totalCount, pageInfo }: List<Item>): void => {
    body.append(...items.map(draw));
    const shown = `${number(body.childElementCount)} of ${number(totalCount)}`;
    show(foot, pageInfo.hasNextPage && [shown, button("Show more", () => more(pageInfo.endCursor))]);
  };
  const more = async (after: string | null): Promise<void> => {
    const last = body.lastElementChild;
    show(foot, "Loading…");
    try {
      add(await askList<Item>(list, fields, filters, { first, after }));
      last?.nextElementSibling?.querySelector("a")?.focus();
    } catch (error) {
      show(
        foot,
        failure(error, () => more(after)),
      );
    }
  };

  const page = await askList<Item>(list, fields, filters, { first });
  add(page);
  return page.totalCount === 0 ? empty(whenEmpty) : [frame, foot];
}
