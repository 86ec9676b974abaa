import assert from "node:assert/strict";
import { describe, test } from "node:test";
import fc from "fast-check";
import { MemoryIndex } from "../../../src/holder/search/memory-index.ts";
import { store } from "./store.ts";

const hour = 3600e6;
const apart = (...contents: string[]) => contents.map((content, at) => ({ content, writtenAt: at * hour }));

describe("order", () => {
  test("without a query, the newest comes first", () => {
    const { index, find } = store("a", { content: "c", writtenAt: 3 }, { content: "b", writtenAt: 2 });
    assert.deepEqual(find(), ["c", "b", "a"]);
    assert.deepEqual(index.search({ query: " \n", offset: 1, limit: 1 }), { cellIds: ["b"], total: 3 });
    assert.deepEqual(index.search({ offset: 5, limit: 1 }), { cellIds: [], total: 3 });
  });

  test("more words beat fewer, rare words beat common ones, and the newer wins a tie", () => {
    const { find } = store(...apart("green tea", "green door", "black tea", "white tea", "red wine"));
    assert.deepEqual(find("green tea"), ["green tea", "green door", "white tea", "black tea"]);
  });

  test("a path that stands alone beats the same path inside a longer one", () => {
    const { find } = store(...apart("open lib/util/io.ts now", "old/lib/util/io.ts"));
    assert.deepEqual(find("lib/util/io.ts"), ["open lib/util/io.ts now", "old/lib/util/io.ts"]);
  });

  test("a memory whose label the query names beats one that mentions it", () => {
    const { find } = store(...apart("Ada: Bo, I adopted a cat", "Bo: Ada, I adopted a dog"));
    assert.equal(find("What did Ada adopt?")[0], "Ada: Bo, I adopted a cat");
    assert.equal(find("What did Bo adopt?")[0], "Bo: Ada, I adopted a dog");
  });

  test("adding a cellId again replaces its memory", () => {
    const { index, find } = store("tea");
    assert.deepEqual(find("tea"), ["tea"]);
    index.add({ cellId: "tea", holderId: "ada", content: "coffee", tags: [], writtenAt: 9 });
    assert.deepEqual([find("tea"), find("coffee"), find()], [[], ["tea"], ["tea"]]);
  });
});

describe("tags", () => {
  const { find } = store(
    { content: "plan a", tags: ["Work", "urgent"] },
    { content: "plan b", tags: ["work", "WORK"] },
    { content: "plan c", tags: ["homework"] },
  );

  test("a filter needs all its tags, in any case, with or without a query", () => {
    for (const query of [undefined, "plan", "plan work"]) {
      assert.deepEqual(find(query, ["wORK"]).sort(), ["plan a", "plan b"]);
      assert.deepEqual(find(query, ["URGENT", " work "]), ["plan a"]);
      assert.deepEqual(find(query, ["work", "unknown"]), []);
    }
  });

  test("a query finds the words of tags too", () => {
    assert.deepEqual(find("urgent"), ["plan a"]);
  });
});

describe("context", () => {
  const question = "Where is the spare key?";
  const answer = "Ada hid it under the mat";
  const rival = { content: "Ada sang", writtenAt: 5 * hour };
  const answerLeads = (find: (query: string) => string[]) =>
    find("spare key ada").filter((content) => content !== question)[0] === answer;

  test("a neighbour's words lift a memory", () => {
    assert.equal(answerLeads(store(question, answer, rival).find), true);
  });

  test("nothing is lent across a long pause, by another holder, or by a removed memory", () => {
    assert.equal(answerLeads(store(question, { content: answer, writtenAt: hour }, rival).find), false);
    assert.equal(answerLeads(store({ content: question, holderId: "bo" }, answer, rival).find), false);
    const { index, find } = store(question, answer, rival);
    assert.equal(answerLeads(find), true);
    index.remove(question);
    assert.equal(answerLeads(find), false);
  });

  test("a memory with no word of the query is never a result", () => {
    assert.deepEqual(store(question, answer, "Lunch is at noon").find("spare key"), [question]);
  });
});

describe("history", () => {
  const words = [
    "Ada:",
    "tea",
    "teas",
    "teapot",
    "garden",
    "gardens",
    "warden",
    "why?",
    "id-1",
    "a.b.c",
    "北京",
    "the",
  ];
  const text = fc.array(fc.constantFrom(...words), { minLength: 1, maxLength: 4 }).map((some) => some.join(" "));
  const memory = fc.record({
    holderId: fc.constantFrom("ada", "bo"),
    content: text,
    tags: fc.subarray(["x", "Y"]),
    writtenAt: fc.nat(30).map((minutes) => minutes * 60e6),
  });
  const memories = fc
    .array(memory, { maxLength: 200, size: "max" })
    .map((all) => all.map((one, at) => ({ ...one, cellId: String(at) })));
  const request = fc.record({
    query: fc.oneof(text, fc.constantFrom("", "teap", "gardn tea", "harden")),
    tags: fc.subarray(["X", "y"]),
  });
  const everything = { offset: 0, limit: 1000 };

  test("results depend neither on the order of adds nor on what came and went", () => {
    const property = fc.property(memories, memories, request, (kept, passing, asked) => {
      const fresh = new MemoryIndex();
      for (const one of kept) fresh.add(one);
      const used = new MemoryIndex();
      for (const one of passing) used.add({ ...one, cellId: `gone ${one.cellId}` });
      used.search({ query: "unknown", ...everything });
      for (const one of kept.toReversed()) used.add(one);
      for (const { cellId } of passing) used.remove(`gone ${cellId}`);
      assert.deepEqual(used.search({ ...asked, ...everything }), fresh.search({ ...asked, ...everything }));
    });
    fc.assert(property, { seed: 5, numRuns: 150 });
  });

  test("a removed word attracts no typo or prefix", () => {
    const { index, find } = store("garden", "warden", "gardenia");
    assert.deepEqual([find("gardan"), find("garden")], [["garden"], ["garden"]]);
    index.remove("garden");
    assert.deepEqual([find("gardan"), find("garden")], [[], ["gardenia"]]);
  });

  test("pages of any size add up to the whole ranking", () => {
    const property = fc.property(memories, request, fc.integer({ min: 1, max: 60 }), (all, asked, limit) => {
      const index = new MemoryIndex();
      for (const one of all) index.add(one);
      const whole = index.search({ ...asked, ...everything });
      assert.equal(new Set(whole.cellIds).size, whole.total);
      for (let offset = 0; offset <= whole.total; offset += limit) {
        const page = { cellIds: whole.cellIds.slice(offset, offset + limit), total: whole.total };
        assert.deepEqual(index.search({ ...asked, offset, limit }), page);
      }
    });
    fc.assert(property, { seed: 5, numRuns: 100 });
  });
});
