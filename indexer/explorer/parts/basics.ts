// The small pieces that every page is made of.
import { messageOf } from "../../../src/protocol/errors.ts";
import { button, type Content, h } from "../dom.ts";
import { number } from "../words.ts";

export interface Page {
  title: string;
  /** What this page shows, for somebody who has never read the protocol. */
  lead?: Content;
  content: Content;
}

export type Tone = "good" | "warn" | "bad" | "neutral";

/** The pages that show one id. */
export type Place = "holder" | "memory" | "receipt" | "share" | "proposal" | "transaction" | "log";

export function section(title: string, ...content: Content[]): HTMLElement {
  return h("section", {}, h("h2", {}, title), content);
}

export function note(...content: Content[]): HTMLElement {
  return h("p", { class: "note" }, content);
}

export function empty(text: string): HTMLElement {
  return h("p", { class: "empty" }, text);
}

export function badge(tone: Tone, text: string): HTMLElement {
  return h("span", { class: `badge ${tone}` }, text);
}

/** A page's main finding. */
export function verdict(tone: Tone, headline: string, ...explanation: Content[]): HTMLElement {
  return h("div", { class: `verdict ${tone}` }, h("strong", {}, headline), h("p", {}, explanation));
}

export function failure(error: unknown, retry: () => unknown): HTMLElement {
  const box = verdict("bad", "This could not be loaded", messageOf(error));
  box.append(button("Try again", retry));
  box.role = "alert";
  return box;
}

export function idLink(place: Place, id: string): HTMLElement {
  return h("a", { class: "id", href: `#/${place}/${id}`, title: id }, `${id.slice(0, 8)}…${id.slice(-4)}`);
}

/** Links to the first few ids, and a count of the rest. */
export function someLinks(place: Place, ids: string[], most: number): Content {
  const links = ids.slice(0, most).map((id) => [idLink(place, id), " "]);
  return [links, ids.length > most && `and ${number(ids.length - most)} more`];
}

/** A whole id, which one click selects for copying. */
export function wholeId(id: string): HTMLElement {
  return h("code", { class: "whole" }, id);
}

/** Labelled values. One with no value is left out. */
export function facts(values: Record<string, Content>): HTMLElement {
  const rows = Object.entries(values).filter(([, value]) => value);
  return h(
    "dl",
    { class: "facts" },
    rows.map(([label, value]) => h("div", {}, h("dt", {}, label), h("dd", {}, value))),
  );
}

export function tiles(figures: { label: string; value: number; href?: string }[]): HTMLElement {
  return h(
    "div",
    { class: "tiles" },
    figures.map(({ label, value, href }) =>
      h(href ? "a" : "div", href ? { href } : {}, h("b", {}, number(value)), h("span", {}, label)),
    ),
  );
}

export function missing(what: string): Page {
  const advice = "Check the id, and that this explorer follows the same operator. A new entry takes a moment to show.";
  return { title: "Nothing found", content: verdict("neutral", `The chain has no ${what} with this id`, advice) };
}
