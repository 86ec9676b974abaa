import iconv from "iconv-lite";
import { asBuffer, fromUtf8 } from "../../protocol/bytes.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { lineAt } from "./lines.ts";

/** UTF-32LE comes first, since its mark starts with that of UTF-16LE. */
const byteOrderMarks = { "utf-32le": "fffe0000", "utf-32be": "0000feff", "utf-16le": "fffe", "utf-16be": "feff" };

/** A file's text with `\n` ending each line, however it was saved. */
export function decodeText(bytes: Uint8Array, encoding?: string): string {
  const text = encoding === undefined ? decodeUnnamed(asBuffer(bytes)) : decodeAs(asBuffer(bytes), encoding);
  // Files joined end to end keep a byte-order mark each, and DOS ends one with Ctrl-Z.
  const tidy = unixLines(text).replace(/(^|\n)\ufeff+/g, "$1");
  if (tidy.includes("\0")) throw refusal(tidy, tidy.indexOf("\0"), "has a NUL byte, so this is not a text file");
  return tidy.endsWith("\x1a") ? tidy.slice(0, -1) : tidy;
}

function unixLines(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}

function decodeUnnamed(bytes: Buffer): string {
  const start = bytes.toString("hex", 0, 4);
  const [marked] = Object.entries(byteOrderMarks).find(([, mark]) => start.startsWith(mark)) ?? [];
  const wide = marked ?? unmarkedUtf16(bytes);
  if (wide) return decodeAs(bytes, wide);
  if (bytes.includes(0)) return bytes.toString("latin1");
  return fromUtf8(bytes) ?? decodeAs(bytes, start.startsWith("efbbbf") ? "utf-8" : legacyEncoding(bytes));
}

/** In UTF-16, each space, newline and Latin letter has a zero byte, always on the same side. */
function unmarkedUtf16(bytes: Buffer): string | undefined {
  const sample = bytes.subarray(0, 4096);
  const zerosAt = (side: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === side).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (Math.max(even, odd) < Math.max(sample.length / 50, 2 * Math.min(even, odd), 2)) return undefined;
  return odd > even ? "utf-16le" : "utf-16be";
}

/** Any bytes can be read as Windows-1252, so it is assumed only where they look like a Western language. */
function legacyEncoding(bytes: Buffer): string {
  const latin1 = bytes
    .toString("latin1")
    .replace(/[^\x80-\xff]+/g, " ")
    .slice(0, 2 ** 20);
  const count = (pattern: RegExp): number => latin1.match(pattern)?.length ?? 0;
  const highBytes = count(/[\x80-\xff]/g);
  // Accented letters, punctuation and emoji as UTF-8 spells them.
  const looksLikeUtf8 = count(/[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x9f][\x80-\xbf]|\xf0\x9f/g) * 4 > highBytes;
  // Four in a row that are neither Western quotes and dashes nor a ruled line.
  const looksLikeOtherScript = count(/([^ ])(?!\1)[^ \x85\x91-\x97]{3}/g) * 12 > highBytes;
  // Reading it as UTF-8 fails, at the first byte that needs an explanation.
  return looksLikeUtf8 || looksLikeOtherScript ? "utf-8" : "windows-1252";
}

function decodeAs(bytes: Buffer, encoding: string): string {
  if (!iconv.encodingExists(encoding)) throw new SaihmError("invalid_argument", `no encoding is named ${encoding}`);
  const text = iconv.decode(bytes, encoding, { stripBOM: false });
  // The decoder puts U+FFFD for what it cannot read, and drops half a code unit. Unicode may hold a real U+FFFD.
  const isUnicode = /^utf-?(8|(16|32)[lb]e)$/i.test(encoding);
  if (isUnicode ? iconv.encode(text, encoding).equals(bytes) : !text.includes("\ufffd")) return text;
  const damage = text.includes("\ufffd") ? text.indexOf("\ufffd") : text.length;
  throw refusal(text, damage, `is not ${encoding}; save the file as UTF-8, or name its encoding with --encoding`);
}

function refusal(text: string, offset: number, problem: string): SaihmError {
  const before = unixLines(text.slice(0, offset));
  return new SaihmError("malformed", `line ${lineAt(before, before.length)} ${problem}`);
}
