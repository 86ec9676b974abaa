// The explorer's entry: it draws the page that the address names, as `#/PAGE` or `#/PAGE/ID`.
import { existing, h, show } from "./dom.ts";
import { consolePage } from "./pages/console.ts";
import { erasuresPage, memoryPage } from "./pages/erasures.ts";
import { holderPage, holdersPage } from "./pages/holders.ts";
import { overviewPage } from "./pages/overview.ts";
import { proposalPage, proposalsPage } from "./pages/proposals.ts";
import { receiptPage, transactionPage } from "./pages/receipts.ts";
import { searchPage } from "./pages/search.ts";
import { sharePage, sharesPage } from "./pages/shares.ts";
import { acceptDrops, verifyPage } from "./pages/verify.ts";
import { logPage, witnessPage } from "./pages/witness.ts";
import { failure, type Page } from "./parts/basics.ts";

const pages = new Map<string, (id: string) => Page | Promise<Page>>(
  Object.entries({
    "": overviewPage,
    search: searchPage,
    holders: holdersPage,
    holder: holderPage,
    erasures: erasuresPage,
    memory: memoryPage,
    receipt: receiptPage,
    transaction: transactionPage,
    shares: sharesPage,
    share: sharePage,
    proposals: proposalsPage,
    proposal: proposalPage,
    witness: witnessPage,
    log: logPage,
    verify: verifyPage,
    console: consolePage,
  }),
);

/** The section that a page of one id belongs to. */
const sections = new Map(Object.entries({ holder: "holders", share: "shares", proposal: "proposals", log: "witness" }));

const main = existing("main");
const search = existing("#search") as HTMLFormElement;
let latestVisit = 0;

async function load(): Promise<Page> {
  const [, name = "", id = ""] = location.hash.split("/");
  try {
    const page = await pages.get(name)?.(decodeURIComponent(id));
    return page ?? { title: "No such page", content: h("a", { href: "#/" }, "Go to the overview") };
  } catch (error) {
    return { title: "Something went wrong", content: failure(error, visit) };
  }
}

async function visit(): Promise<void> {
  const thisVisit = ++latestVisit;
  main.ariaBusy = "true";
  const { title, lead, content } = await load();
  if (thisVisit !== latestVisit) return;

  document.title = `${title} · SAIHM explorer`;
  show(main, [h("h1", {}, title), lead && h("p", { class: "lead" }, lead), content]);
  main.ariaBusy = "false";
  const [, name = ""] = location.hash.split("/");
  for (const link of existing("nav").querySelectorAll("a")) {
    link.ariaCurrent = link.hash === `#/${sections.get(name) ?? name}` ? "page" : null;
  }
  // As after following a link to another document: the keyboard and a screen reader start at the new content.
  if (thisVisit > 1) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

/** Goes to a page, and draws it afresh if it is the one on show. */
function go(hash: string): void {
  if (location.hash === hash) void visit();
  else location.hash = hash;
}

search.addEventListener("submit", (event) => {
  event.preventDefault();
  go(`#/search/${encodeURIComponent(String(new FormData(search).get("id")).trim())}`);
});
existing("#skip").addEventListener("click", () => main.focus());
acceptDrops(() => go("#/verify"));
addEventListener("hashchange", visit);
void visit();
