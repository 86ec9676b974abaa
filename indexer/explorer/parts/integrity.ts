import { type Integrity, integrityThreshold } from "../../../src/protocol/bfsi.ts";
import { h } from "../dom.ts";
import { counted, day, number } from "../words.ts";
import { type Tone, verdict } from "./basics.ts";

export interface Score extends Integrity {
  windowStart: number;
  uncovered: number;
}

/** A holder's bfsi, in words that keep "not checked" apart from "checked and sound". */
export function integrityCard(score: Score): HTMLElement {
  const { bfsi, R, M, uncovered, windowStart } = score;
  const [tone, headline] = judge(score);
  const card = verdict(
    tone,
    headline,
    `Since ${day(windowStart)} the operator has recorded ${counted(R, "receipt")} in this holder's name.`,
    M > 0 && ` Of those, ${number(M)} ${M === 1 ? "is" : "are"} denied by the holder or recorded twice.`,
    uncovered > 0 &&
      ` The holder has not yet published a check of ${uncovered === R ? "any" : number(uncovered)} of them.`,
  );
  // Rounded down, so that a fault never shows as a perfect score.
  const figure = (Math.floor(bfsi * 1000 + 1e-9) / 1000).toFixed(3);
  const inputs = R > 0 ? `bfsi = 1 − ${number(M)} / ${number(R)}` : "bfsi";
  return h(
    "div",
    { class: `score ${tone}` },
    h("div", { class: "figure" }, h("span", {}, "Operator's integrity"), h("b", {}, figure), h("span", {}, inputs)),
    card,
  );
}

function judge({ bfsi, R, M, uncovered }: Score): [Tone, string] {
  if (R === 0) return ["neutral", "Nothing to judge the operator by"];
  if (bfsi < integrityThreshold) return ["bad", "Receipts in this holder's name are not accounted for"];
  if (M > 0) return ["warn", "A few receipts are not accounted for"];
  if (uncovered > 0) return ["neutral", "No fault has been reported, but not everything is checked"];
  return ["good", "The holder has confirmed every receipt"];
}
