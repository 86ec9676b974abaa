/** Scripts that put no space between words. Korean has spaces, but attaches its particles. */
const unspaced = ["Han", "Hiragana", "Katakana", "Hangul", "Thai", "Lao", "Khmer", "Myanmar"]
  .map((script) => String.raw`\p{scx=${script}}`)
  .join("");
const letter = String.raw`[\p{L}\p{N}\p{M}]`;
// Every repeat is bounded, so that no text makes a long term or a slow match. The suffix is for C++ and C#.
const word = String.raw`[${letter}--[${unspaced}]]{1,128}(?:(?:\+\+|#)(?!${letter}))?`;
const joiner = String.raw`(?:://|::|[\-‐_.\/\\:@#']|__|(?<=\d),(?=\d))`;
const tokenPattern = new RegExp(
  String.raw`${word}(?:${joiner}${word}){0,31}|([${letter}&&[${unspaced}]]{1,4096})|\p{Extended_Pictographic}`,
  "gv",
);
const joinerPattern = new RegExp(`${joiner}(?=${letter})`, "v");
const humpPattern = /(?<=[\p{Ll}\d])(?=\p{Lu}\p{L})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})/u;

/** Accents, Hebrew and Arabic vowel points, and invisible marks. Marks that make another letter, as in kana, stay. */
const ornaments = /[\u0300-\u036f]|[\u0591-\u05bd]|[\u064b-\u065f]|\u0640|(?!\u200b)\p{Default_Ignorable_Code_Point}/gu;
/** Letters that Unicode does not take apart. */
const plainLetters: Record<string, string> = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ı: "i", ς: "σ" };
const fancyLetters = new RegExp(`[${Object.keys(plainLetters).join("")}]`, "g");
/** English endings: Ada's is Ada, and don't is dont. */
const clitics = /\b'(?:(t)|s|d|m|ll|re|ve)\b/gi;
const nonAscii = /[^\0-\x7f]/;

/** A stretch of text between spaces or punctuation. */
export interface Token {
  /** One word, or the words that `-`, `_`, `.`, `/` and the like join into an identifier. Their case is kept. */
  words: string[];
  /** It is a run of a script without spaces, so its one "word" may hold many. */
  unspaced: boolean;
  /** It is a number straight after another token, as in "room 42". */
  numbersPrevious: boolean;
}

export function tokenize(text: string): Token[] {
  const plain = withoutAccents(text).replace(clitics, "$1");
  const tokens: Token[] = [];
  let end = 0;
  for (const { 0: token, 1: run, index } of plain.matchAll(tokenPattern)) {
    tokens.push({
      words: /^[a-z\d]+$/i.test(token) ? [token] : token.split(joinerPattern),
      unspaced: run !== undefined,
      numbersPrevious: end > 0 && /^\d/.test(token) && /^ #?$/.test(plain.slice(end, index)),
    });
    end = index + token.length;
  }
  return tokens;
}

function withoutAccents(text: string): string {
  if (!nonAscii.test(text)) return text;
  // Normalizing sorts each run of marks in quadratic time. No language needs more than 30 in a row (UAX #15).
  const streamSafe = text.replace(/([\p{M}\p{Grapheme_Extend}]{30})[\p{M}\p{Grapheme_Extend}]+/gu, "$1");
  return streamSafe.replace(/[’ʼ]/g, "'").normalize("NFKD").replace(ornaments, "").normalize("NFC");
}

export function foldCase(word: string): string {
  const lower = word.toLowerCase();
  return nonAscii.test(lower) ? lower.replace(fancyLetters, (fancy) => plainLetters[fancy] ?? fancy) : lower;
}

/** `parseHTTPResponse` gives parse, HTTP and Response. Any other word gives itself. */
export function humpsOf(word: string): string[] {
  return word.length > 64 || word === word.toLowerCase() ? [word] : word.split(humpPattern);
}

/** The one spelling of `user_id`, `user-id` and `userId`. Digits stay apart: 1.23 is not 12.3. */
export function glue(parts: string[]): string {
  return foldCase(parts.join(" ").replace(/(?<!\d) | (?!\d)/g, ""));
}

/** Each part glued to the next. An identifier holds all the pairs of any stretch of it. */
export function pairsOf(parts: string[]): string[] {
  return parts.slice(1).map((_, at) => glue(parts.slice(at, at + 2)));
}

/** Each character with the next, for a script without spaces. */
export function bigramsOf(characters: string[]): string[] {
  return characters.slice(1).map((second, at) => characters[at] + second);
}
