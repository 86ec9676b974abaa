import { linesOf } from "./lines.ts";
import type { Found } from "./row.ts";

/** What makes one memory of plain text: each line, each paragraph, or whichever a block of lines looks like. */
export type TextFormat = "text" | "lines" | "paragraphs";

interface Line {
  text: string;
  line: number;
}

const bullet = /^\s*[-*•]\s+(?=\S)/;
const sentenceEnd = /\p{Sentence_Terminal}["'”’)」]?$/u;

export function* rowsOfText(text: string, format: TextFormat): Generator<Found> {
  for (const block of blocksOf(text)) {
    if (format === "paragraphs" || (format === "text" && isWrappedProse(block))) yield found(block);
    else for (const { text, line } of block) yield found([{ text: text.replace(bullet, ""), line }]);
  }
}

function found(lines: Line[]): Found {
  const content = lines.map(({ text }) => text).join("\n");
  return { row: { content: content.trim(), tags: [] }, place: () => `line ${lines[0]?.line}` };
}

/** Runs of lines with no blank one among them. */
function* blocksOf(text: string): Generator<Line[]> {
  let block: Line[] = [];
  for (const { text: content, line } of linesOf(text)) {
    if (block.length > 0 && block.at(-1)?.line !== line - 1) {
      yield block;
      block = [];
    }
    block.push({ text: content.trimEnd(), line });
  }
  if (block.length > 0) yield block;
}

/** A paragraph ends a sentence, and most of its lines break off inside one. A list of facts does not do both. */
function isWrappedProse(block: Line[]): boolean {
  const midSentence = block.slice(1).filter(({ text: next }, at) => {
    const previous = block[at]?.text ?? "";
    return !sentenceEnd.test(previous) && !bullet.test(next) && (previous.length >= 50 || /^\s*\p{Ll}/u.test(next));
  });
  return midSentence.length >= Math.max(1, (block.length - 1) / 2) && sentenceEnd.test(block.at(-1)?.text ?? "");
}
