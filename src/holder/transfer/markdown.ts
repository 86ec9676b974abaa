import MarkdownIt from "markdown-it";
import { parse } from "yaml";
import { isObject } from "./records.ts";
import type { Found } from "./row.ts";

/** A heading, a top-level list item, or any other top-level block, as it was written. */
interface Block {
  kind: "heading" | "paragraph" | "item" | "code" | "rule" | "other";
  /** 1 to 6 for a heading. */
  level: number;
  text: string;
  line: number;
}

const kinds: Record<string, Block["kind"]> = {
  heading_open: "heading",
  paragraph_open: "paragraph",
  list_item_open: "item",
  fence: "code",
  code_block: "code",
  hr: "rule",
};

/** The longest text that is repeated in front of each memory under it. */
const maxHeading = 200;

// Only the blocks matter, since their text is kept as it was written.
const parser = new MarkdownIt().disable(["inline", "reference"]);

/** A memory for each paragraph, list item, table or quotation, under the headings above it: `Trip > Rome: text`. */
export function* rowsOfMarkdown(markdown: string): Generator<Found> {
  const { body, title, tags } = splitFrontMatter(markdown);
  const blocks = withCodeAttached(blocksOf(body));
  let headings: Block[] = [];
  let leadIn = "";
  for (const [at, block] of blocks.entries()) {
    const next = blocks[at + 1];
    if (block.kind !== "item") leadIn = "";
    if (block.kind === "heading") headings = headings.filter(({ level }) => level < block.level);
    const trail = [...new Set([title, ...headings.map(({ text }) => text), leadIn])].filter(Boolean).join(" > ");
    if (block.kind === "heading") headings.push(block);
    if (introducesList(block, next)) leadIn = block.text.slice(0, -1);
    else if (block.text && !hasSection(block, next)) {
      // A fence or a table has to start its line.
      const gap = block.kind === "code" || block.kind === "other" ? "\n" : " ";
      const content = trail ? `${trail}:${gap}${block.text}` : block.text;
      yield { row: { content, tags }, place: () => `line ${block.line}` };
    }
  }
}

/** "Ada likes:" means nothing alone, and each item after it means little without it. */
function introducesList({ kind, text }: Block, next: Block | undefined): boolean {
  return kind === "paragraph" && next?.kind === "item" && text.length <= maxHeading && /^.+:$/.test(text);
}

/** A heading with nothing under it is a memory of its own, or it would be lost. */
function hasSection({ kind, level }: Block, next: Block | undefined): boolean {
  return kind === "heading" && next !== undefined && (next.kind !== "heading" || next.level > level);
}

function blocksOf(markdown: string): Block[] {
  const lines = markdown.split("\n");
  const tokens = parser.parse(markdown, {});
  return tokens.flatMap(({ type, tag, level, map }, at) => {
    const heading = tokens[at + 1]?.content ?? "";
    // A paragraph with `---` straight under it is a heading only by accident.
    const kind = type === "heading_open" && heading.length > maxHeading ? "paragraph" : (kinds[type] ?? "other");
    if (!map || kind === "rule" || type.endsWith("list_open") || level !== (kind === "item" ? 1 : 0)) return [];
    const source = lines.slice(...map).join("\n");
    const text = kind === "heading" ? heading : tidy(source, kind);
    return text ? [{ kind, level: kind === "heading" ? Number(tag.slice(1)) : 0, text, line: map[0] + 1 }] : [];
  });
}

function tidy(source: string, kind: Block["kind"]): string {
  if (kind === "code") return source.trimEnd();
  const lines = (kind === "item" ? source.replace(/^\s*[-*+]/, "") : source).trim().split("\n");
  return lines.map((line) => line.trimEnd()).join("\n");
}

/** Code belongs with the words that introduce it. */
function withCodeAttached(blocks: Block[]): Block[] {
  const joined: Block[] = [];
  for (const block of blocks) {
    const last = joined.at(-1);
    if (block.kind === "code" && (last?.kind === "paragraph" || last?.kind === "item"))
      last.text += `\n\n${block.text}`;
    else joined.push(block);
  }
  return joined;
}

/** Takes the title and tags from YAML front matter, and leaves its lines blank so that the rest keep their numbers. */
function splitFrontMatter(markdown: string): { body: string; title: string; tags: string[] } {
  const [matter = "", yaml = ""] = /^\s*---[ \t]*\n([\s\S]{0,16384}?)\n---[ \t]*(?=\n|$)/.exec(markdown) ?? [];
  const fields = readYaml(yaml);
  if (!isObject(fields)) return { body: markdown, title: "", tags: [] };
  const tags = typeof fields.tags === "string" ? fields.tags.split(",") : fields.tags;
  return {
    body: matter.replace(/[^\n]/g, "") + markdown.slice(matter.length),
    title: typeof fields.title === "string" ? fields.title.trim() : "",
    tags: Array.isArray(tags) ? tags.filter((tag) => typeof tag === "string") : [],
  };
}

/** Every scalar is read as text. Whatever is not YAML stays in the body, as the Markdown that it may be. */
function readYaml(yaml: string): unknown {
  try {
    return parse(yaml, { schema: "failsafe", logLevel: "error" });
  } catch {
    return undefined;
  }
}
