import { createRequire } from "node:module";

/** What a question is made of, and the library's English list lacks. */
const questionWords = `when why whom whose does doing having she its hers so not just any anything something please
  cant couldnt didnt doesnt dont hasnt havent isnt shouldnt wasnt werent wont wouldnt`.split(/\s+/);

let stopWords: Set<string> | undefined;

/** Whether a lower-case word says too little to search by, when the query has others. */
export function isStopWord(word: string): boolean {
  stopWords ??= loadStopWords();
  return stopWords.has(word);
}

/** The library holds some sixty languages in one file, which a command without a query need not parse. */
function loadStopWords(): Set<string> {
  const { eng, jpn, zho }: typeof import("stopword") = createRequire(import.meta.url)("stopword");
  return new Set([...eng, ...jpn, ...zho, ...questionWords]);
}
