import { extname } from "node:path";
import { checkLimit } from "../../protocol/limits.ts";
import { checkContent, normalizeTags } from "../../protocol/memory.ts";
import { openExport, type PassphraseSource } from "./archive.ts";
import { decodeText } from "./decode.ts";
import { type ImportFormat, importLimits } from "./formats.ts";
import { firstLines, jsonValues } from "./json.ts";
import { atPlace } from "./lines.ts";
import { rowsOfJson } from "./records.ts";
import type { Found, Row } from "./row.ts";
import { rowsOfText } from "./text.ts";

export interface ReadOptions {
  /** Detected unless given. */
  format?: ImportFormat | undefined;
  /** Detected unless given. Any name that iconv-lite knows, such as `shift_jis`. */
  encoding?: string | undefined;
  /** Its extension helps to detect the format. */
  fileName?: string | undefined;
  /** For an encrypted export. */
  passphrase?: PassphraseSource | undefined;
}

/**
 * The memories in a file, all of them checked. The first bad one is refused by its line.
 *
 * @example await holder.import(await readRows(readFileSync("notes.md"), { fileName: "notes.md" }))
 */
export async function readRows(bytes: Uint8Array, options: ReadOptions = {}): Promise<Row[]> {
  checkLimit("the file", bytes.length, importLimits.fileBytes, "bytes");
  const text = decodeText(bytes, options.encoding);
  const rows: Row[] = [];
  if (text.trim() === "") return rows;
  let characters = 0;
  for await (const batch of parse(text, options)) {
    for (const { row, place } of batch) {
      rows.push(atPlace(place, () => checked(row)));
      // Headings and names are repeated in each of their memories, which can thus outgrow the file.
      characters += row.content.length;
      checkLimit("the file's text", characters, importLimits.fileBytes, "characters or more");
      checkLimit("the file", rows.length, importLimits.rows, "memories or more");
    }
  }
  return rows;
}

async function* parse(text: string, { format, fileName, passphrase }: ReadOptions): AsyncGenerator<Iterable<Found>> {
  const chosen = format ?? detect(text, extname(fileName ?? "").toLowerCase());
  if (chosen === "text" || chosen === "lines" || chosen === "paragraphs") yield rowsOfText(text, chosen);
  // Its parsers are slow to load, and every user of the library would pay for them.
  else if (chosen === "markdown") yield (await import("./markdown.ts")).rowsOfMarkdown(text);
  else {
    for (const json of jsonValues(text)) {
      yield rowsOfJson(await openExport(json, passphrase), chosen === "json" ? undefined : chosen);
    }
  }
}

/** JSON that is broken must still be taken for JSON, or it would be imported as text. */
function detect(text: string, extension: string): "json" | "markdown" | "text" {
  if ([".json", ".jsonl", ".ndjson"].includes(extension)) return "json";
  if ([".md", ".markdown"].includes(extension)) return "markdown";
  if (/^\s*(\[\s*)?(\{\s*("|'|\}|\w+:|$)|\]\s*$)|^\s*\[\s*("|\[\s*[[{"])/.test(text)) return "json";
  if (/^\s*---\n|(^|\n)(#{1,6} +\S|```|~~~)/.test(text)) return "markdown";
  return /^\s*\{\s*"/.test(firstLines(text)[1] ?? "") ? "json" : "text";
}

function checked(row: Row): Row {
  checkContent(row.content);
  return { ...row, tags: normalizeTags(row.tags) };
}
