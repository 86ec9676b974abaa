import type { Verdict } from "../../../src/audit/verdict.ts";
import { messageOf } from "../../../src/protocol/errors.ts";
import { type Content, h, show } from "../dom.ts";
import { facts, idLink, note, type Page, section, verdict, wholeId } from "../parts/basics.ts";
import { post, sentence } from "../server.ts";
import { counted, moment, number, visible } from "../words.ts";

type Refusal = { errors: [{ message: string; extensions: { code: string } }] };

/** The faults that are the file's. Any other says nothing about the certificate. */
const headlines: Record<string, string> = {
  certificate_invalid: "This certificate is not valid",
  wrong_deployment: "This certificate is for another operator or chain",
  malformed: "This file is not a certificate",
};

/** No certificate comes near this size, so a larger file is not even sent. */
const largestFile = 128 * 1024;

let dropped: File | undefined;

/** Lets a certificate be dropped on any page. `open` shows this one. */
export function acceptDrops(open: () => void): void {
  const hover = (over: boolean): unknown => document.body.classList.toggle("dragging", over);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    hover(true);
  });
  addEventListener("dragleave", () => hover(false));
  addEventListener("drop", (event) => {
    hover(false);
    dropped = event.dataTransfer?.files[0];
    if (!dropped) return;
    event.preventDefault();
    open();
  });
}

export function verifyPage(): Page {
  const outcome = h("div", { role: "status" });
  let latest: File | undefined;
  const check = async (file: File | undefined): Promise<void> => {
    if (!file) return;
    latest = file;
    show(outcome, note(`Checking ${visible(file.name)}…`));
    const findings = await judge(file);
    if (latest === file) show(outcome, [note(visible(file.name)), findings]);
  };

  const chooser = h("input", { type: "file", accept: ".json,application/json", "aria-label": "Certificate file" });
  chooser.addEventListener("change", () => {
    void check(chooser.files?.[0]);
    // Otherwise choosing the same file again would be no change.
    chooser.value = "";
  });
  void check(dropped);
  dropped = undefined;

  return {
    title: "Check an erasure certificate",
    lead: [
      "A certificate is a file which shows that a holder asked for a memory to be erased, and that the chain recorded it. ",
      "It holds nothing secret. This server checks it; to rely on no server, run ",
      h("code", {}, "saihm verify"),
      ".",
    ],
    content: [
      h("label", { class: "drop" }, "Drop a certificate here, or ", h("b", {}, "choose a file"), chooser),
      outcome,
    ],
  };
}

async function judge(file: File): Promise<Content> {
  if (file.size > largestFile) return verdict("bad", "This file is not a certificate", "It is far too large.");
  const unchecked = "This certificate could not be checked";
  try {
    const answer = await post<Verdict | Refusal>("verify", file);
    if ("valid" in answer) return proven(answer);
    const [{ message, extensions }] = answer.errors;
    const headline = headlines[extensions.code];
    return verdict(headline ? "bad" : "warn", headline ?? unchecked, visible(sentence(message)));
  } catch (error) {
    return verdict("warn", unchecked, messageOf(error));
  }
}

function proven(found: Verdict): Content {
  const points = (sentences: string[]): HTMLElement =>
    h(
      "ul",
      { class: "points" },
      sentences.map((text) => h("li", {}, withIdsSetApart(text))),
    );
  return [
    verdict(
      "good",
      "This certificate is valid",
      `The memory was erased on ${moment(found.erasedAt)}, at its holder's request.`,
    ),
    facts({
      Memory: idLink("memory", found.cellId),
      Holder: idLink("holder", found.holderId),
      Transaction: idLink("transaction", found.txHash),
      Block: `${number(found.blockNumber)}, with ${counted(found.confirmations, "confirmation")}`,
    }),
    section("What it proves", points(found.proves)),
    section("What it cannot prove", points(found.cannotProve)),
  ];
}

function withIdsSetApart(text: string): Content {
  return text.split(/((?:0x)?[0-9a-f]{40,})/).map((part, index) => (index % 2 === 1 ? wholeId(part) : part));
}
