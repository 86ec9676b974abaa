import { chromium } from "playwright-core";
import { findProgram, needs } from "../support/needs.ts";

const executablePath = findProgram("chromium", "chromium-browser", "google-chrome");

/** The `skip` option of a test that needs a browser. */
export const withoutChromium = needs(executablePath, "Chromium on PATH");

/** One tab on the explorer at `url`, in a browser that can resolve no other host. */
export async function openExplorer(url: string) {
  const quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-pings"];
  const args = [...quiet, "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];
  const browser = await chromium.launch({ executablePath, args });
  const page = await browser.newPage({ viewport: { width: 1100, height: 800 } });
  page.setDefaultTimeout(120_000);
  const seen = { requests: [] as string[], faults: [] as string[] };
  page.on("request", (request) => seen.requests.push(request.url()));
  page.on("pageerror", (error) => seen.faults.push(error.message));
  page.on("console", (message) => {
    if (/Content Security Policy|Trusted/.test(message.text())) seen.faults.push(message.text());
  });
  await page.goto(url);

  /** Does something that leads to a page, and waits until that is drawn. */
  async function leadTo(action: () => Promise<unknown>) {
    await page.locator("h1").evaluate((heading) => heading.remove());
    await action();
    await page.locator('main[aria-busy="false"] h1').waitFor();
  }
  return {
    page,
    seen,
    leadTo,
    visit: (path: string) => leadTo(() => page.goto(`${url}/#/${path}`)),
    /** The text of each element that the selector finds, with its white space folded. */
    async texts(selector: string) {
      return (await page.locator(selector).allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim());
    },
    close: () => browser.close(),
  };
}
