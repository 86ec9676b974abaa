import { guessesFor } from "./guesses.ts";
import type { Lexicon } from "./lexicon.ts";
import { intersection, type Postings, union } from "./postings.ts";
import { isStopWord } from "./stop-words.ts";
import { bigramsOf, foldCase, glue, humpsOf, pairsOf, type Token, tokenize } from "./tokens.ts";

/** The memories that have one word or identifier of a query. */
export interface Clause {
  postings: Postings;
  /** Less than 1 for a guess. */
  confidence: number;
}

/** How much of a query is read, and how many of its rarest words count: each has one bit of a 32-bit mask. */
const queryLimits = { characters: 4096, tokens: 128, clauses: 32 };
const guessConfidence = 0.5;

let segmenter: Intl.Segmenter | undefined;

/** The distinct tokens worth searching by. Stop words count only when there is nothing else. */
export function parseQuery(query: string): Token[] {
  const tokens = tokenize(query.trimStart().slice(0, queryLimits.characters));
  const distinct = [...new Map(tokens.map((token) => [glue(token.words), token])).values()];
  return withoutStopWords(distinct, ({ words }) => words.join(" ")).slice(0, queryLimits.tokens);
}

/** Each token is taken in the strictest sense that finds something, so an exact match keeps loose ones out. */
export function clausesOf(tokens: Token[], lexicon: Lexicon): Clause[] {
  const clauses = tokens.flatMap(({ words, unspaced }) => {
    const [first = ""] = words;
    if (unspaced) return matchRun(first, lexicon);
    const parts = words.length > 1 ? words : humpsOf(first);
    if (parts.length === 1) return matchWord(foldCase(first), lexicon);
    const whole = matchIdentifier(parts, lexicon);
    if (whole.length > 0 || parts.some(hasDigit)) return whole;
    if (words.length === 1) return matchWord(foldCase(first), lexicon);
    // In a sentence, "dog-friendly" may settle for "dog". Alone, it asks for that one thing.
    return tokens.length > 1 ? tellingParts(parts).flatMap((part) => matchWord(part, lexicon)) : [];
  });
  // Two forms of one word share their postings, and count once.
  const distinct = [...new Map(clauses.map((clause) => [clause.postings, clause])).values()];
  return distinct.sort((a, b) => a.postings.length - b.postings.length).slice(0, queryLimits.clauses);
}

function matchWord(word: string, lexicon: Lexicon): Clause[] {
  const exact = union([lexicon.word(word), lexicon.literal(word)]);
  if (exact.length > 0 || isStopWord(word)) return found(exact);
  const guessed = new Set(guessesFor(word, lexicon).map((guess) => lexicon.word(guess)));
  return found(union([...guessed]), guessConfidence);
}

/** An identifier matches with any joiners or none, and inside a longer one. Standing alone, it counts twice. */
function matchIdentifier(parts: string[], lexicon: Lexicon): Clause[] {
  const glued = glue(parts);
  const inside = parts.length > 2 ? intersection(pairsOf(parts).map((pair) => lexicon.literal(pair))) : [];
  const joined = union([inside, lexicon.literal(glued), lexicon.has(glued) ? lexicon.word(glued) : []]);
  // "marker-18 has 17 items" is no match for marker-17, but "care for your self" will do for self-care.
  if (joined.length > 0 || parts.some(hasDigit)) return found(joined);
  return found(intersection(parts.map((part) => lexicon.word(foldCase(part)))));
}

/** A run of a script without spaces is sought whole. Failing that it is a sentence, and a dictionary splits it. */
function matchRun(run: string, lexicon: Lexicon): Clause[] {
  const whole = matchCharacters(run, lexicon);
  if (whole.length > 0 || [...run].length <= 2) return whole;
  segmenter ??= new Intl.Segmenter("und", { granularity: "word" });
  const segments = Array.from(segmenter.segment(run), ({ segment }) => segment);
  // The dictionary knows no Korean, whose stems come first and whose particles follow.
  const words = /^\p{sc=Hangul}/u.test(run) ? [run.slice(0, 2)] : [...new Set(segments)];
  return withoutStopWords(words, String).flatMap((word) => matchCharacters(word, lexicon));
}

function matchCharacters(text: string, lexicon: Lexicon): Clause[] {
  const characters = [...text];
  const grams = new Set(characters.length > 1 ? bigramsOf(characters) : characters);
  return found(intersection([...grams].map((gram) => lexicon.literal(gram))));
}

function found(postings: Postings, confidence = 1): Clause[] {
  return postings.length > 0 ? [{ postings, confidence }] : [];
}

function hasDigit(word: string): boolean {
  return /\d/.test(word);
}

function tellingParts(parts: string[]): string[] {
  return parts.map(foldCase).filter((part) => !isStopWord(part));
}

function withoutStopWords<T>(items: T[], textOf: (item: T) => string): T[] {
  const telling = items.filter((item) => !isStopWord(foldCase(textOf(item))));
  return telling.length > 0 ? telling : items;
}
