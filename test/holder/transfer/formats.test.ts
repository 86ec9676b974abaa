import assert from "node:assert/strict";
import { describe, test } from "node:test";
import { importLimits } from "../../../src/holder/transfer/formats.ts";
import { readRows } from "../../../src/holder/transfer/read.ts";
import { contents, read, readSample } from "./samples.ts";

describe("JSON", () => {
  test("JSON Lines keep their content and tags", async () => {
    assert.deepEqual(await readSample("rows.jsonl"), [
      { content: "Zoë’s café opens at 7", tags: ["food", "Zürich"] },
      { content: "Rent is €1,250\nand due on the 3rd", tags: [] },
      { content: "Deploy with `make ship`", tags: [] },
    ]);
  });

  test("rows may also come as a list, laid out in any way", async () => {
    const list = [{ content: "a" }, { content: "b" }];
    const layouts = [
      JSON.stringify(list),
      JSON.stringify(list, null, 2),
      '[{"content":"a"},\n{"content":"b"}]',
      '{"results":\n[{"content":"a"},\n{"content":"b"}]}',
      '[{"content":"a"}]\n[{"content":"b"}]',
    ];
    for (const layout of layouts) assert.deepEqual(await contents(layout), ["a", "b"], layout);
  });

  test("the MCP memory server's observations each keep their entity", async () => {
    assert.deepEqual(await readSample("memory.jsonl"), [
      { content: "Zoë (person): Speaks French", tags: ["Zoë", "person"] },
      { content: "Zoë (person): Prefers café au lait", tags: ["Zoë", "person"] },
      { content: "Acme (company)", tags: ["Acme", "company"] },
      { content: "Zoë works_at Acme", tags: ["Zoë", "Acme"] },
    ]);
  });

  test("its read_graph result is read too, and a long name is no tag", async () => {
    const name = "n".repeat(300);
    const graph = {
      entities: [{ name, entityType: "", observations: ["x", " "] }],
      relations: [{ from: name, to: "b", relationType: "knows" }],
    };
    assert.deepEqual(await read(JSON.stringify(graph)), [
      { content: `${name}: x`, tags: [] },
      { content: `${name} knows b`, tags: ["b"] },
    ]);
  });

  test("mem0's categories, user and time are kept", async () => {
    assert.deepEqual(await readSample("mem0.json"), [
      { content: "Likes crème brûlée", tags: ["food", "user:zoe"], writtenAt: 1_740_832_200_123_456 },
      { content: "Lives in Zürich", tags: [] },
    ]);
    const graph = { results: [], relations: [{ source: "zoe", relationship: "likes", target: "tea" }] };
    assert.deepEqual(await contents(JSON.stringify(graph)), ["zoe likes tea"]);
  });

  test("a time is ISO 8601, in UTC without a zone, or UNIX seconds", async () => {
    const zoned = ["2025-03-01T00:00:00Z", "2025-03-01T05:30:00+0530", "2025-03-01 01:00:00.000+01"];
    for (const created_at of [...zoned, "2025-03-01 00:00:00", "2025-03-01", 1_740_787_200]) {
      const [row] = await read(JSON.stringify([{ memory: "a", created_at }]));
      assert.equal(row?.writtenAt, 1_740_787_200e6, String(created_at));
    }
  });

  test("an empty file or list has no rows", async () => {
    for (const text of ["", " \n", "[]", '{"results": []}']) assert.deepEqual(await read(text), []);
    assert.deepEqual(await read("\n", { fileName: "memory.jsonl" }), []);
  });
});

describe("text", () => {
  test("each line is a memory, except in a wrapped paragraph", async () => {
    assert.deepEqual(
      (await readSample("notes.txt")).map(({ content }) => content),
      [
        "Zoë’s café opens at 7",
        "Rent is €1,250",
        "Water the ferns",
        "The boiler was serviced in March, and the engineer said that\nZürich’s water will scale it up within two years.",
      ],
    );
  });

  test("blank lines in a list of facts change nothing", async () => {
    for (const text of ["One.\nTwo.\nThree.", "\nOne.\n\nTwo.\nThree.\n\n"]) {
      assert.deepEqual(await contents(text), ["One.", "Two.", "Three."]);
    }
  });

  test("text that only starts like JSON is text", async () => {
    assert.deepEqual(await contents("[2025-03-01] moved in\n{curly} note"), ["[2025-03-01] moved in", "{curly} note"]);
    assert.deepEqual(await contents("[[Flat]] has a boiler"), ["[[Flat]] has a boiler"]);
  });

  test("the format can be named", async () => {
    assert.deepEqual(await contents("A\nB\n\nC", { format: "paragraphs" }), ["A\nB", "C"]);
    assert.deepEqual(await contents("It goes\non.", { format: "lines" }), ["It goes", "on."]);
    assert.deepEqual(await contents('{"content":"a"}', { format: "text" }), ['{"content":"a"}']);
    assert.deepEqual(await contents('{"content":"a","memory":"b"}', { format: "mem0" }), ["b"]);
  });
});

describe("Markdown", () => {
  test("blocks keep their headings, code and lead-in", async () => {
    const expected = [
      "Flat: Zoë’s café is downstairs,\nand opens at 7.",
      "Flat > Boiler: Reset it like this:\n\n```sh\n# hold for ten seconds\n\nboilerctl reset\n```",
      "Flat > Boiler > Spare parts: A valve\n  - from Müller",
      "Flat > Boiler > Spare parts: Two seals",
      "Flat: Rent is €1,250",
    ];
    assert.deepEqual(
      await readSample("notes.md"),
      expected.map((content) => ({ content, tags: ["home"] })),
    );
  });

  test("tables, quotations, steps and links all survive", async () => {
    const blocks = ["| a | b |\n| - | - |\n| 1 | 2 |", "> quoted\n> twice", "1. first", "[home]: https://example.org"];
    assert.deepEqual(await contents(blocks.join("\n\n***\n\n"), { format: "markdown" }), blocks);
  });

  test("spaces at the ends of lines are kept in code alone", async () => {
    assert.deepEqual(await contents("One \ntwo \n\n```\na \n```"), ["One\ntwo\n\n```\na \n```"]);
  });

  test("a long paragraph above a rule is no heading", async () => {
    const long = `${"word ".repeat(50)}end\n---`;
    assert.deepEqual(await contents(`${long}\nNext`, { format: "markdown" }), [long, "Next"]);
  });

  test("a title in front matter leads, and what is not YAML is kept", async () => {
    assert.deepEqual(await read("---\ntitle: 1984\ntags: a, b\n---\n# 1984\nText"), [
      { content: "1984: Text", tags: ["a", "b"] },
    ]);
    assert.deepEqual(await contents("---\nJust words\n\n---\nMore"), ["Just words", "More"]);
  });

  test("nothing is lost under deep nesting", async () => {
    const deep = `${"> ".repeat(500)}deep`;
    assert.deepEqual(await contents(`${deep}\n\nafter`, { format: "markdown" }), [deep, "after"]);
    const ladder = Array.from({ length: 80 }, (_, depth) => `${"  ".repeat(depth)}- step`).join("\n");
    assert.match((await contents(`${ladder}\n\nafter`, { format: "markdown" })).join(), /after$/);
  });
});

describe("a bad row is named by its line", () => {
  const good = '{"content":"fine"}';
  const nested = (levels: number) => `{"content":"a","x":${"[".repeat(levels - 1)}${"]".repeat(levels - 1)}}`;
  const tags = JSON.stringify(Array.from({ length: 65 }, (_, at) => `t${at}`));
  const badRows = [
    ['{"content":"hunter2', /not valid JSON/],
    ['{"content":"hunter2"', /not valid JSON/],
    ["hunter2", /not valid JSON/],
    ["null", /must be an object with the field "content"/],
    ['{"text":"hunter2"}', /must be an object with the field "content"/],
    ['{"content":7}', /content must be text/],
    ['{"content":" "}', /content is empty/],
    ['{"content":"\\ud800"}', /surrogate/],
    [JSON.stringify({ content: "é".repeat(2 ** 19 + 1) }), /content is 1048578 bytes; the limit is 1048576/],
    ['{"content":"a","tags":"hunter2"}', /tags must be a list of texts/],
    ['{"content":"a","tags":["b",1]}', /tags\[1\] must be text/],
    [`{"content":"a","tags":${tags}}`, /the tag list is 65 long/],
    ['{"content":"a","erasureKey":"hunter2"}', /erasureKey must be 64 hex digits/],
    ['{"memory":"a","created_at":"01/02/2025"}', /created_at must be an ISO 8601 time/],
    ['{"memory":"a","created_at":"2025-02-30"}', /created_at must be an ISO 8601 time/],
    ['{"memory":"a","created_at":1740787200000}', /created_at must be an ISO 8601 time/],
    ['{"type":"entity","entityType":"person"}', /name must be text/],
    [nested(33), /nests deeper than 32/],
    [nested(100_000), /nests deeper than 32/],
  ] as const;

  test("in JSON Lines, first or later, and without quoting it", async () => {
    for (const [bad, cause] of badRows) {
      for (const [text, line] of [
        [`${bad}\n${good}`, 1],
        [`${good}\r\n\r\n${bad}\r\n${good}`, 3],
      ] as const) {
        await assert.rejects(read(text), ({ message }: Error) => {
          assert.match(message, new RegExp(`^line ${line}: .*${cause.source}`));
          return !message.includes("hunter2");
        });
      }
    }
    assert.equal((await read(nested(32))).length, 1);
  });

  test("in a JSON document", async () => {
    const results = [{ memory: "a" }, { memory: null }];
    await assert.rejects(read(JSON.stringify({ results }, null, 2)), {
      message: "line 6, item 2: memory must be text",
    });
    await assert.rejects(read(JSON.stringify(results)), { message: "line 1, item 2: memory must be text" });
    await assert.rejects(read("[".repeat(50) + "]".repeat(50)), { message: /^line 1: JSON nests deeper/ });
    await assert.rejects(read(`[\n${good}\n${good}\n]`), { message: "line 3: not valid JSON (comma expected)" });
  });

  test("in text and Markdown", async () => {
    const long = "x".repeat(2 ** 20 + 1);
    await assert.rejects(read(`a\n\n${long}`), { code: "limit_exceeded", message: /^line 3: content is/ });
    await assert.rejects(read(`---\na: b\n---\n# T\n\n${long}`), { message: /^line 6: content is/ });
  });
});

test("too many bytes or rows are refused", async () => {
  await assert.rejects(readRows(new Uint8Array(importLimits.fileBytes + 1)), { message: /the limit is 268435456/ });
  await assert.rejects(read("a\n\n".repeat(importLimits.rows + 1)), { message: /the limit is 1000000$/ });
  const entity = { name: "n".repeat(2 ** 19), entityType: "", observations: Array(100_000).fill("x") };
  await assert.rejects(read(JSON.stringify(entity)), { code: "limit_exceeded", message: /the file's text/ });
});
