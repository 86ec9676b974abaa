import type { Lexicon } from "./lexicon.ts";
import { isStopWord } from "./stop-words.ts";

const maxGuesses = 50;

/** What a word that no memory has may stand for: the words that it begins, or else those that it misspells. */
export function guessesFor(word: string, lexicon: Lexicon): string[] {
  for (const guess of [completions, oneSlip, twoSlips]) {
    const words = guess(word, lexicon).filter((other) => !isStopWord(other));
    if (words.length > 0) return words.sort((a, b) => a.length - b.length || (a < b ? -1 : 1)).slice(0, maxGuesses);
  }
  return [];
}

/** A word with a digit names one thing, so `node1` is not short for `node12`. A hash is, as in git. */
function completions(word: string, lexicon: Lexicon): string[] {
  return hasLetters(word, 3) || /^(0x)?[\da-f]{7,}$/.test(word) ? lexicon.startingWith(word) : [];
}

/** Short words are too alike for more than a swap: wine is no slip for nine. */
function oneSlip(word: string, lexicon: Lexicon): string[] {
  const swapped = hasLetters(word, 4) ? swapsOf(word).filter((other) => lexicon.has(other)) : [];
  return hasLetters(word, 5) ? [...swapped, ...lexicon.near(word, 1, 0)] : swapped;
}

/** The first letter is rarely wrong, and trusting it spares most of the tree. */
function twoSlips(word: string, lexicon: Lexicon): string[] {
  return hasLetters(word, 9) ? lexicon.near(word, 2, 1) : [];
}

/** Whether a word is letters alone, and at least so many. */
function hasLetters(word: string, count: number): boolean {
  return word.length >= count && /^[\p{L}\p{M}]+$/u.test(word);
}

function swapsOf(word: string): string[] {
  return Array.from(word.slice(1), (second, at) => word.slice(0, at) + second + word[at] + word.slice(at + 2));
}
