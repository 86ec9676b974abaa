import assert from "node:assert/strict";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { pad } from "viem";
import { buildCertificate, formatCertificate } from "../../src/audit/index.ts";
import { anchorTreeHead } from "../../src/chain/calls.ts";
import { alice, bob } from "../audit/scene.ts";
import { indexed } from "../support/graphql.ts";
import { quickestDatabase } from "../support/indexer.ts";
import { forgedItem, randomId } from "../support/relayer.ts";
import { eventually } from "../support/waiting.ts";
import { openExplorer, withoutChromium } from "./browser.ts";
import { indexedScene } from "./world.ts";

test("the explorer, in Chromium", { skip: withoutChromium }, async (t) => {
  const world = await indexedScene(await quickestDatabase());
  t.after(world.stop);
  const { relayer, kept, erased, forget, active, open, indexer } = world;
  const markup = `<img src="x" onerror="document.title='owned'"><script>document.title='owned'</script>`;
  const hostile = relayer.propose(alice, "signal", { [markup]: `\u202e${"w".repeat(2000)}` });
  const forged = forgedItem(alice.holderId);
  const { head } = await relayer.anchor(hostile, relayer.vote(alice, open.id, "FOR", { forged: true }), forged);
  await world.post(
    world.attestationOf(alice, { throughOrdinal: head.receiptCount, disowned: [forged.record.receiptId] }),
  );
  await world.stranger.send(
    anchorTreeHead(world.deployment, { name: pad("0x01"), treeSize: 1234, rootHash: pad("0xab") }),
  );
  await indexed(world.graphqlUrl);
  const request = { cellId: erased.id, publicKey: alice.publicKey, signedEnvelope: async () => forget.signed };
  const certificate = formatCertificate(await buildCertificate({ ...world, ...request }));

  const { page, seen, visit, leadTo, texts, close } = await openExplorer(indexer.url);
  t.after(close);
  const shows = (selector: string, expected: RegExp) =>
    eventually(async () => assert.match((await texts(selector)).join("\n"), expected));
  const click = (name: string) => page.getByRole("button", { name, exact: true }).first().click();

  await t.test("the overview counts everything, and shows more receipts when asked", async () => {
    await shows(".tiles > *", /^15 Receipts\n2 Holders\n1 Erasures\n2 Shares\n3 Proposals$/);
    await click("Show more");
    await shows("tbody td:last-child", /^No. 15(\n.*){13}\nNo. 1$/);
  });

  await t.test("a search leads to whatever an id names, however it was pasted", async () => {
    const cases = [
      [` 0x${erased.id.toUpperCase()} `, /^Memory .* This memory was erased on/],
      [kept.id, /^Memory .* has not been erased .* Permanent .* Revoked .* Active/],
      [bob.holderId, /^Holder .* not everything is checked/],
      [active.id, /^Permanent share/],
      [forged.record.receiptId, /^Receipt no. 15 .* never asked for this/],
      [JSON.parse(certificate).transaction.hash, /^Transaction .* Erased a memory/],
      [randomId(), /^Nothing found/],
      ["my passport number", /That is not an id/],
    ] as const;
    for (const [id, expected] of cases) {
      await page.getByRole("searchbox").fill(id);
      await page.keyboard.press("Enter");
      await shows("main", expected);
    }
  });

  await t.test("a holder's page has its bfsi, chart and timeline, with the receipt that it denies", async () => {
    await visit(`holder/${alice.holderId}`);
    await shows(".score", /0\.909 bfsi = 1 − 1 \/ 11 .* not accounted for/);
    await shows(
      "section:has(select) tbody tr",
      /^Stored a memory \S+ Denied by the holder.*\nVoted .* Signature fails/,
    );
    await shows("section:last-child tbody", /Receipts up to no. 15/);
    const days = await page.locator(".chart li").evaluateAll((all) => all.map((day) => day.getAttribute("title")));
    assert.equal(days.length, 30);
    assert.match(days.join(), /2 stored, 2 other.*1 erased/);
    assert.ok((await page.locator(".chart li .erased").boundingBox())!.height > 10);

    await page.getByLabel("Show").selectOption("FORGET");
    await shows("section:has(select) tbody tr", /^Erased a memory [^\n]* No. 9$/);
  });

  await t.test("the blacklist is listed, and can be downloaded", async () => {
    await visit("erasures");
    await shows("tbody tr", new RegExp(`^${erased.id.slice(0, 8)}[^\n]*$`));
    const [download] = await Promise.all([page.waitForEvent("download"), click("Download the erasures as CSV")]);
    const row = `[\\d-]+T[\\d:]+Z,${erased.id},${alice.holderId},\\w{64},0x\\w{64}`;
    assert.match(await text(await download.createReadStream()), new RegExp(`^erasedAt,cellId,.*\r\n${row}\r\n$`));
  });

  await t.test("proposals have tally bars, the quorum and the deadline, and a forged vote is marked", async () => {
    await visit("proposals");
    await shows("article:last-child", /^Let a holder earn 3 votes a day, up to 50 Passed and applied .* Closed on/);
    await leadTo(() => page.locator(`a[href$="${open.id}"]`).click());
    await shows("article", /Open 1 vote not signed .* For 1 Against 3 Abstain 0 Quorum reached.* Closes in 14 days/);
    await shows("tbody tr", /For 1 .* Fails\n.* Against 3 .* Verified/);
    const width = async (selector: string) => (await page.locator(selector).first().boundingBox())!.width;
    assert.equal(Math.round((100 * (await width(".fill.bad"))) / (await width(".track"))), 75);
  });

  await t.test("the witness shows a log's heads", async () => {
    await visit("witness");
    await leadTo(() => page.locator("tbody a").click());
    await shows("main", /^Witnessed log .* 1,234 0{62}ab/);
  });

  await t.test("a certificate is verified wherever it is dropped, and an altered one is not", async () => {
    const drop = async (content: string) => {
      const file = `new File([${JSON.stringify(content)}], ${JSON.stringify(markup)})`;
      const dataTransfer = await page.evaluateHandle(`{ const t = new DataTransfer(); t.items.add(${file}); t }`);
      await leadTo(() => page.dispatchEvent("footer", "drop", { dataTransfer }));
    };
    await drop(certificate);
    await shows("main", /<img src=.* This certificate is valid .* What it proves .* What it cannot prove/);
    await drop(certificate.replace(erased.id, kept.id));
    await shows(".verdict", /^This certificate is not valid The certificate's cellId is/);
    await page
      .getByLabel("Certificate file")
      .setInputFiles({ name: "a.pdf", mimeType: "", buffer: Buffer.from("%PDF") });
    await shows(".verdict", /^This file is not a certificate/);
  });

  await t.test("the console runs its examples and what is typed, and shows a refusal", async () => {
    await page.goto(world.graphqlUrl);
    for (const [example, expected] of [
      ["Latest receipts", /"totalCount": 15/],
      ["Is it erased?", /"isBlacklisted": true/],
      ["A holder's bfsi", /"R": 11/],
      ["Tallies", /"tallyAgainst": 3/],
    ] as const) {
      await click(example);
      await shows(".result", expected);
    }
    await page.getByLabel("Query").fill("query ($n: Int) { receipts(first: $n) { totalCount } }");
    await page.getByLabel("Variables").fill('{"n": 5000}');
    await page.keyboard.press("Control+Enter");
    await shows(".result", /limit_exceeded: first is 5000/);
  });

  await t.test("hostile text from the chain or the address stays text", async () => {
    await visit(`proposal/${hostile.id}`);
    const [shown] = await texts("pre");
    assert.ok(shown!.includes(JSON.stringify(markup)) && shown!.includes("‹U+202E›www"));
    for (const path of ["proposals", `proposal/${hostile.id}`, `log/${encodeURIComponent(markup)}`, "holder/%"]) {
      await visit(path);
      assert.equal(await page.locator("main :is(img, script)").count(), 0);
      assert.notEqual(await page.title(), "owned");
    }
  });

  await t.test("no page is wider than a small phone", async () => {
    await page.setViewportSize({ width: 320, height: 640 });
    const sections = ["", "erasures", "verify", "holders", "shares", "proposals", "witness", "console"];
    const details = [`holder/${alice.holderId}`, `memory/${erased.id}`, `proposal/${hostile.id}`, `share/${active.id}`];
    for (const path of [...sections, ...details]) {
      await visit(path);
      assert.deepEqual(await texts("[role=alert]"), []);
      assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 320, `#/${path}`);
    }
  });

  await t.test("all along it asked nothing of any other server, and broke no rule of its own policy", async () => {
    assert.deepEqual([...new Set(seen.requests.map((url) => new URL(url).origin))], [indexer.url]);
    assert.deepEqual(seen.faults, []);
    assert.match((await fetch(indexer.url)).headers.get("content-security-policy")!, /^default-src 'none'/);
  });

  await t.test("when the indexer is gone it says so", async () => {
    await indexer.stop();
    await visit("holders");
    await shows("[role=alert]", /does not answer.* Try again/);
  });
});
