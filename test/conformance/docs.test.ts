// Holds the manual to the tree: its links, the tests that it cites, and the names that it lists.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import MarkdownIt from "markdown-it";
import { errorStatus } from "../../src/protocol/errors.ts";
import { filesUnder } from "../support/folders.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const read = (path: string) => readFileSync(join(root, path), "utf8");
const exists = (path: string) => existsSync(join(root, path));
const parse = (page: string) => new MarkdownIt().parse(read(page), {});
const docs = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
const pages = ["README.md", "CONTRIBUTING.md", ...docs.map((name) => `docs/${name}`)];

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(page: string) {
  return parse(page)
    .filter((_, index, tokens) => tokens[index - 1]?.type === "heading_open")
    .map(({ content }) =>
      content
        .toLowerCase()
        .replace(/[^\p{L}\p{N} _-]/gu, "")
        .replaceAll(" ", "-"),
    );
}

/** Each double-quoted title in a table's row, with the test file that was last linked before it in that row. */
function citationsIn(page: string) {
  const rows = read(page)
    .split("\n")
    .filter((line) => line.startsWith("|"));
  return rows.flatMap((row) => {
    let file: string | undefined;
    return [...row.matchAll(/\]\(\.\.\/(test\/[^)#]+)[^)]*\)|"([^"]+)"|`[^`]*`/g)].flatMap(([, link, title]) => {
      file = link ?? file;
      return file && title ? [{ file, title: title.replace(/\\([\\|*_<>[\]])/g, "$1") }] : [];
    });
  });
}

/** A title is a string, a Solidity function, or a template whose parts are all in the file. */
function hasTitle(source: string, title: string) {
  const written = [`"${title}"`, `'${title}'`, `\`${title}\``, `function ${title}(`];
  if (written.some((form) => source.includes(form))) return true;
  return [...source.matchAll(/\b(?:test|it|describe)\(\s*`([^`]+)`/g)].some(([, template]) => {
    const fixed = template!.split(/\$\{[^}]*\}/).map((part) => part.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
    const filled = new RegExp(`^${fixed.join("(.+)")}$`).exec(title);
    return filled?.slice(1).every((part) => source.includes(part));
  });
}

test("every relative link leads to a file, and to a heading that it has", () => {
  const broken = pages.flatMap((page) =>
    parse(page)
      .flatMap((token) => token.children ?? [])
      .map((token) => String(token.attrGet("href") ?? token.attrGet("src") ?? ""))
      .filter((link) => link !== "" && !/^[a-z]+:/.test(link))
      .filter((link) => {
        const [path, anchor] = decodeURI(link).split("#");
        const target = path ? join(dirname(page), path) : page;
        return !exists(target) || (anchor && target.endsWith(".md") && !anchorsOf(target).includes(anchor));
      })
      .map((link) => `${page}: ${link}`),
  );
  assert.deepEqual(broken, []);
});

for (const part of ["memory", "evidence", "execution"]) {
  test(`every test that the ${part} conformance table cites exists`, () => {
    const citations = citationsIn(`docs/conformance-${part}.md`);
    assert.ok(citations.length > 0);
    assert.deepEqual(
      citations.filter(({ file, title }) => !exists(file) || !hasTitle(read(file), title)),
      [],
    );
  });
}

test("every source path on the architecture page exists", () => {
  const paths = read("docs/architecture.md").match(/(?<=`)(?:src|contracts|indexer)\/[^`]+/g) ?? [];
  assert.ok(paths.length > 0);
  assert.deepEqual(
    paths.filter((path) => !exists(path)),
    [],
  );
});

test("the formats page has every error code, under the status that carries it", () => {
  const page = read("docs/formats.md");
  const wrong = Object.entries(errorStatus).filter(([code, status]) => {
    const listed = new RegExp(`^\\| (\\d{3}) .*\`${code}\``, "m").exec(page)?.[1];
    return listed ? Number(listed) !== status : !page.includes(`\`${code}\``);
  });
  assert.deepEqual(wrong, []);
});

test("the formats page has every label that keys, ids and signatures are made with, and no other", () => {
  const labelsIn = (text: string) => new Set(text.match(/\b(?:SAIHM|MPS)-[A-Z-]+-v\d+/g));
  const source = ["src/protocol", "src/holder", "contracts"].flatMap((folder) => filesUnder(join(root, folder)));
  assert.deepEqual(labelsIn(read("docs/formats.md")), labelsIn(source.map(({ bytes }) => bytes).join()));
});
