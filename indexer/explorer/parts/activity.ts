import { h, sized } from "../dom.ts";
import { counted, day, number } from "../words.ts";
import { empty } from "./basics.ts";

export interface Day {
  startsAt: number;
  receipts: number;
  remembered: number;
  forgotten: number;
}

const series = [
  { style: "stored", label: "Stored", count: (of: Day): number => of.remembered },
  { style: "erased", label: "Erased", count: (of: Day): number => of.forgotten },
  { style: "other", label: "Other", count: (of: Day): number => of.receipts - of.remembered - of.forgotten },
];

/** One stacked column for each day. A screen reader gets the days that had activity, as a list. */
export function activityChart(days: Day[]): HTMLElement {
  const peak = Math.max(...days.map(({ receipts }) => receipts));
  if (peak === 0) return empty(`No activity in the last ${days.length} days.`);
  const ends = [days[0], days.at(-1)].map((end) => end && h("span", {}, day(end.startsAt)));
  const legend = series.map(({ style, label }) => h("span", { class: "key" }, h("i", { class: style }), label));
  return h(
    "figure",
    { class: "chart" },
    h("figcaption", {}, h("span", {}, `Up to ${counted(peak, "receipt")} a day`), legend),
    h(
      "ol",
      {},
      days.map((each) => column(each, peak)),
    ),
    h("div", { class: "axis" }, ends),
  );
}

function column(of: Day, peak: number): HTMLElement {
  const present = series.filter(({ count }) => count(of) > 0);
  const parts = present.map(({ label, count }) => `${number(count(of))} ${label.toLowerCase()}`);
  const words = `${day(of.startsAt)}: ${parts.join(", ") || "nothing"}`;
  return h(
    "li",
    of.receipts > 0 ? { title: words, "aria-label": words } : { title: words, "aria-hidden": "true" },
    present.map(({ style, count }) => sized(h("i", { class: style }), count(of), peak)),
  );
}
