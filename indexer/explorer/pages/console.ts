import { messageOf } from "../../../src/protocol/errors.ts";
import { button, h, show } from "../dom.ts";
import type { Page } from "../parts/basics.ts";
import { ask, post } from "../server.ts";

interface Samples {
  holders: { items: { holderId: string }[] };
  blacklist: { items: { cellId: string }[] };
}

function examples({ holders, blacklist }: Samples): Record<string, string> {
  const nobody = "0".repeat(64);
  const holderId = holders.items[0]?.holderId ?? nobody;
  const query = (...lines: string[]): string => `{\n  ${lines.join("\n  ")}\n}`;
  return {
    "Latest receipts": query(
      "receipts(first: 5, newestFirst: true) {",
      "  items { ordinal operation holderId timestamp }",
      "  totalCount",
      "  pageInfo { hasNextPage endCursor }",
      "}",
    ),
    "Is it erased?": query(`isBlacklisted(cellId: "${blacklist.items[0]?.cellId ?? nobody}")`),
    "A holder's bfsi": query(`bfsi(holderId: "${holderId}") {`, "  bfsi R M windowStart uncovered", "}"),
    Tallies: query("proposals {", "  items { propId scope state tallyFor tallyAgainst quorum }", "}"),
  };
}

export async function consolePage(): Promise<Page> {
  // The console is still of use while the indexer catches up, when there are no real ids to fill in.
  const samples = await ask<Samples>(
    "{ holders(first: 1) { items { holderId } } blacklist(first: 1) { items { cellId } } }",
  ).catch(() => ({ holders: { items: [] }, blacklist: { items: [] } }));
  const choices = Object.entries(examples(samples));
  const query = h("textarea", { rows: 12, spellcheck: "false", autocapitalize: "off" }, choices[0]?.[1]);
  const variables = h("textarea", { rows: 2, spellcheck: "false", autocapitalize: "off", placeholder: "{}" });
  const result = h(
    "pre",
    { class: "result", tabindex: 0, role: "status", "aria-label": "Result" },
    "No query has run.",
  );

  const run = async (): Promise<void> => show(result, await answer(query.value, variables.value));
  const load = (example: string): Promise<void> => {
    query.value = example;
    return run();
  };
  const editor = h(
    "div",
    {},
    h("label", {}, "Query", query),
    h("label", {}, "Variables, as JSON", variables),
    h("p", { class: "actions" }, button("Run", run, "primary"), h("span", { class: "note" }, "or press Ctrl+Enter")),
  );
  editor.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) void run();
  });

  const endpoint = h("code", { class: "whole" }, new URL("graphql", location.href).href);
  return {
    title: "GraphQL console",
    lead: [
      "Programs post the same queries to ",
      endpoint,
      ". ",
      h("a", { href: "schema.graphql" }, "Read the schema."),
    ],
    content: [
      h(
        "p",
        { class: "actions" },
        choices.map(([name, example]) => button(name, () => load(example))),
      ),
      h("div", { class: "console" }, editor, result),
    ],
  };
}

async function answer(query: string, variables: string): Promise<string> {
  try {
    const body = JSON.stringify({ query, variables: JSON.parse(variables.trim() || "{}") });
    return JSON.stringify(await post("graphql", body), null, 2);
  } catch (error) {
    return error instanceof SyntaxError ? `The variables are not JSON: ${error.message}` : messageOf(error);
  }
}
