import type { IndexedMemory } from "./memory.ts";
import { bigramsOf, foldCase, glue, humpsOf, pairsOf, tokenize } from "./tokens.ts";

/** What a text is indexed under, with repeats. */
export interface Terms {
  words: string[];
  literals: string[];
}

/** Up to five words and a colon at the very start: a speaker, an entity or a topic. */
const labelPattern = /^[^\s:：]{1,40}(?: [^\s:：]{1,40}){0,4}(?::\s|：)/;

/** A memory's label says whom or what it is about. It is its tags, and what stands before an opening colon. */
export function termsOfMemory({ content, tags }: IndexedMemory): { label: Terms; body: Terms } {
  const opening = labelPattern.exec(content)?.[0] ?? "";
  const label = termsOf([opening, ...tags].join("\n"));
  label.literals.push(...tags.map(tagTerm));
  return { label, body: termsOf(content.slice(opening.length)) };
}

/** The literal that a tag filter looks up. No query can spell it, since it has a space. */
export function tagTerm(tag: string): string {
  return `tag ${tag}`;
}

function termsOf(text: string): Terms {
  const terms: Terms = { words: [], literals: [] };
  let previous = "";
  for (const { words, unspaced, numbersPrevious } of tokenize(text)) {
    const [first = ""] = words;
    if (unspaced) addCharacters(terms, [...first]);
    else addWords(terms, words);
    if (numbersPrevious) terms.literals.push(glue([previous, first]));
    previous = unspaced ? "" : (words.at(-1) ?? "");
  }
  return terms;
}

/** With single characters and pairs of them, any word is found without a dictionary. */
function addCharacters({ literals }: Terms, characters: string[]): void {
  literals.push(...characters, ...bigramsOf(characters));
}

function addWords(terms: Terms, words: string[]): void {
  if (words.length > 1) terms.literals.push(...pairsOf(words));
  if (words.length > 2) terms.literals.push(glue(words));
  for (const word of words) {
    terms.words.push(foldCase(word));
    const humps = humpsOf(word);
    if (humps.length > 1) terms.words.push(...humps.map(foldCase));
    if (humps.length > 2) terms.literals.push(...pairsOf(humps));
  }
}
