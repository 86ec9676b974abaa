// How well search finds the evidence for LoCoMo's questions, beside MiniSearch with stop words and a stemmer.
// `--vectors` names the folder of public vectors, or any file in the shape of its locomo/dev.json.
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import MiniSearch from "minisearch";
import { stemmer } from "stemmer";
import { eng } from "stopword";
import { MemoryIndex } from "../../src/holder/search/memory-index.ts";
import type { Benchmark, Figure } from "./measure.ts";

export interface Conversation {
  id: string;
  memories: { id: string; text: string }[];
  questions: { question: string; evidence: string[] }[];
}

/** Stores one conversation, and gives the ids of the first ten results for a question. */
type Engine = (memories: Conversation["memories"]) => (question: string) => string[];

export const ours: Engine = (memories) => {
  const index = new MemoryIndex();
  for (const [turn, { id, text }] of memories.entries()) {
    index.add({ cellId: id, holderId: "holder", content: text, tags: [], writtenAt: turn * 1000 });
  }
  return (query) => index.search({ query, offset: 0, limit: 10 }).cellIds;
};

const miniSearch: Engine = (memories) => {
  const processTerm = (term: string): string | null => (eng.includes(term.toLowerCase()) ? null : stemmer(term));
  const index = new MiniSearch({ fields: ["text"], processTerm });
  index.addAll(memories);
  return (query) =>
    index
      .search(query)
      .slice(0, 10)
      .map(({ id }) => id);
};

/** The share of a question's evidence among the first ten results, averaged over questions. */
export function recallAtTen(engine: Engine, conversations: Conversation[]): number {
  const shares = conversations.flatMap(({ memories, questions }) => {
    const search = engine(memories);
    return questions.map(({ question, evidence }) => {
      const results = search(question);
      return evidence.filter((id) => results.includes(id)).length / evidence.length;
    });
  });
  return shares.reduce((sum, share) => sum + share, 0) / shares.length;
}

export function readConversations(path: string): Conversation[] {
  return JSON.parse(readFileSync(statSync(path).isDirectory() ? join(path, "locomo", "dev.json") : path, "utf8"));
}

function compare(name: string, conversations: Conversation[]): Figure {
  const [own, peer] = [recallAtTen(ours, conversations), recallAtTen(miniSearch, conversations)];
  return {
    measure: `recall@10 on LoCoMo, ${name} (${conversations.flatMap(({ questions }) => questions).length} questions)`,
    ours: own.toFixed(3),
    beside: `MiniSearch ${peer.toFixed(3)}`,
    result: `${(own / peer).toFixed(2)} times the evidence`,
  };
}

export const benchmark: Benchmark = async ({ vectors }) => {
  if (!vectors) return [{ measure: "recall@10 on LoCoMo", ours: "", beside: "", result: "skipped: needs --vectors" }];
  const conversations = readConversations(vectors);
  return [compare("all", conversations), ...conversations.map((one) => compare(one.id, [one]))];
};
