import assert from "node:assert/strict";
import { describe, test } from "node:test";
import fc from "fast-check";
import { store } from "./store.ts";

/** Each query must find its memory and none of the others, although all were written in one second. */
function findsOnly(cases: Record<string, string[]>) {
  const { find } = store(...Object.keys(cases));
  for (const [content, queries] of Object.entries(cases)) {
    for (const query of queries) assert.deepEqual(find(query), [content], query);
  }
}

describe("words", () => {
  test("case and accents are folded, both ways", () => {
    findsOnly({
      "Meet at Café Müller": ["cafe", "CAFÉ", "cafe\u0301", "muller"],
      "a naive resume": ["naïve", "Résumé"],
      "Hauptstraße in Łódź": ["hauptstrasse", "lodz"],
      "Ｗｉｄｅ ﬁle": ["wide", "file"],
      "ΟΔΟΣ Ёлка": ["οδός", "елка"],
      "hy\u00adphen": ["hyphen"],
      كَتَبَ: ["كتب"],
      "मुझे चाय पसंद है": ["चाय"],
      "shipped 🚀": ["🚀"],
    });
  });

  test("any form of a word finds the others", () => {
    findsOnly({
      "She runs on Mondays": ["running", "monday"],
      "Ada’s libraries": ["ada", "Ada's", "library"],
      "O'Brien visited l'école": ["obrien", "O’Brien", "école"],
    });
  });

  test("a question typed as a sentence finds its answer", () => {
    findsOnly({
      "The staging database is backed up on Fridays": ["When does the database get its backup?"],
      "The cat is called Miso": ["what is my cat's name"],
      "I don't know when it was": ["Who knows?"],
    });
  });

  test("a typo or the start of a word finds it", () => {
    findsOnly({
      "Kubernetes configuration": ["kuberntes", "kubernetse", "ubernetes", "kuberntess", "kube", "configurat"],
      "Running late for the exam": ["runnign", "eaxm"],
      "Reverted in 9333d02f8c7a1b": ["9333d02"],
    });
  });

  test("an exact match keeps typos and prefixes out", () => {
    findsOnly({ "a plane": ["plane"], "a planet": ["planet"], "a plant": ["plant"] });
  });

  test("a query that matches nothing gives nothing", () => {
    const { index } = store("nine other things", "node12 is the one");
    for (const query of ["zebra", "wine", "otter", "node1", "node13", "what is the zebra?", "!!!"]) {
      assert.deepEqual(index.search({ query, offset: 0, limit: 10 }), { cellIds: [], total: 0 }, query);
    }
  });

  test("stop words and punctuation count when there is nothing else", () => {
    findsOnly({ "To be or not to be": ["to be"], "Tickets for The Who": ["the who"], "x => y": ["=>"] });
  });
});

describe("scripts without spaces", () => {
  test("a two-character Chinese word is found inside a sentence", () => {
    findsOnly({ 我们明天在北京开会: ["北京", "开会"], 东北的京剧很好听: ["京剧"], 用Docker部署: ["docker", "部署"] });
  });

  test("a single character and a whole question work", () => {
    findsOnly({
      我的猫喜欢睡觉: ["猫", "猫在哪里？"],
      数据库的密码每周更换: ["数据库", "密码多久换一次"],
      数据很多: ["很多"],
    });
  });

  test("Japanese, Korean and Thai work", () => {
    findsOnly({
      東京でラーメンを食べた: ["ラーメン", "ﾗｰﾒﾝ", "東京はどこですか"],
      パンが好き: ["パン"],
      バンを借りた: ["バン"],
      "서울에서 친구를 만났다": ["서울", "친구는"],
      ฉันชอบกินข้าวผัด: ["ข้าวผัด"],
    });
  });
});

describe("identifiers", () => {
  test("one identifier never brings up its siblings", () => {
    findsOnly({
      "marker-17": ["marker-17", "MARKER_17", "marker17", "what is marker-17?"],
      "marker-18 has 17 parts": ["marker-18"],
      "marker-170": ["marker-170"],
      "see marker 19": ["marker-19"],
      "host-a": ["host-a"],
      "host-e": ["host-e"],
      "version 1.23": ["1.23"],
      "version 12.3": ["12.3"],
      "10.0.0.1": ["10.0.0.1"],
      "10.0.0.2": ["10.0.0.2"],
    });
  });

  test("an identifier that is gone is not replaced by a sibling", () => {
    const { index, find } = store("marker-17", "marker-18 has 17 parts", "marker-170", "team-red", "team-rex");
    index.remove("marker-17");
    index.remove("team-red");
    assert.deepEqual([find("marker-17"), find("team-red")], [[], []]);
  });

  test("paths and names are found whole, by a stretch, by a part and in another style", () => {
    findsOnly({
      "Edit /home/ada/src/holder/index.ts": ["src/holder/index.ts", "index.ts", "holder", "src\\holder"],
      "Edit src/operator/index.js": ["src/operator/index.js"],
      "Call parseHTTPResponse": ["parseHTTPResponse", "parsehttpresponse", "parse_http_response", "response"],
      "Set MAX_RETRY_COUNT": ["maxRetryCount", "retry", "max-retry"],
      "Write to bo@example.org": ["bo@example.org", "example.org"],
      "Send an e-mail about GitHub": ["email", "github", "GITHUB"],
      "Likes javascript": ["JavaScript"],
      "Learning C++": ["c++"],
      "Learning C#": ["C#"],
    });
  });

  test("a hyphenated word in a sentence settles for its parts", () => {
    findsOnly({ "The inn takes a dog": ["Which dog-friendly places do I know?"], "Care for your self": ["self-care"] });
  });
});

describe("odd input", () => {
  test("`tier1-test AND (` is no syntax error", () => {
    findsOnly({ "tier1-test passed": ["tier1-test AND (", '"tier1-test', "-tier1-test*"], "tier2-test and more": [] });
  });

  test("names of built-in properties are ordinary words", () => {
    findsOnly({ "the constructor": ["constructor"], "a __proto__ key": ["__proto__"] });
  });

  test("any text can be stored, and finds itself", () => {
    const texts = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: "grapheme" }), fc.string());
    const property = fc.property(texts, (text) => assert.deepEqual(store(text).find(text), [text]));
    fc.assert(property, { seed: 5, numRuns: 1000 });
  });

  test("a memory or query of 1 MiB is searched, whatever it repeats", () => {
    for (const unit of ["a", "a-", "aB", "1 ", " ", "?", "語", "\u0301\u0316", "ﾞ\u0316"]) {
      const filler = unit.repeat(2 ** 20 / Buffer.byteLength(unit));
      const { index, find } = store(`${filler} needle`, "hay");
      assert.equal(find("needle").length, 1, unit);
      assert.ok(find(`hay ${filler}`).includes("hay"), unit);
      index.remove(`${filler} needle`);
      assert.equal(find("needle").length, 0, unit);
    }
  });
});
