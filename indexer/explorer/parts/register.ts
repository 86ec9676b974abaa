// The blacklist as a spreadsheet, for a register of erasures.
import { messageOf } from "../../../src/protocol/errors.ts";
import { isoTime } from "../../../src/protocol/time.ts";
import { button, h, show } from "../dom.ts";
import { askList, type List } from "../server.ts";

export interface Erasure {
  cellId: string;
  holderId: string;
  tombstoneId: string;
  anchoredAt: number;
  txHash: string;
}

export const erasureFields = "cellId holderId tombstoneId anchoredAt txHash";

/** Downloads one holder's erasures, or everybody's. */
export function registerButton(holderId?: string): HTMLElement {
  const problem = h("span", { role: "status" });
  const download = async (): Promise<void> => {
    const href = URL.createObjectURL(new Blob([await register(holderId)], { type: "text/csv" }));
    h("a", { href, download: "erasures.csv" }).click();
    URL.revokeObjectURL(href);
    show(problem, "");
  };
  const start = (): Promise<void> => download().catch((error) => show(problem, messageOf(error)));
  return h("div", { class: "actions" }, problem, button("Download the erasures as CSV", start));
}

/** Every value is hex or a time, so none needs quoting. */
async function register(holderId: string | undefined): Promise<string> {
  const lines = ["erasedAt,cellId,holderId,tombstoneId,txHash"];
  let page: List<Erasure> | undefined;
  do {
    page = await askList("blacklist", erasureFields, { holderId }, { first: 1000, after: page?.pageInfo.endCursor });
    for (const { anchoredAt, cellId, holderId, tombstoneId, txHash } of page.items) {
      lines.push([isoTime(anchoredAt), cellId, holderId, tombstoneId, txHash].join());
    }
  } while (page.pageInfo.hasNextPage);
  return `${lines.join("\r\n")}\r\n`;
}
