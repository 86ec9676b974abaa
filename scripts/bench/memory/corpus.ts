// Made-up memories whose words are as unevenly common as those of real text (Zipf's law).
import { createHash } from "node:crypto";

const memoryBytes = 200;
const vocabulary = 30_000;
const syllables = [..."bdfgklmnprstvz"].flatMap((consonant) => [..."aeiou"].map((vowel) => consonant + vowel));

/** The word of a rank. Rank 1 is the commonest. */
export function word(rank: number): string {
  const digest = createHash("sha256").update(`word ${rank}`).digest();
  const length = rank < 30 ? 2 : 3 + (rank % 2);
  return Array.from(digest.subarray(0, length), (byte) => syllables[byte % syllables.length]).join("");
}

const words = Array.from({ length: vocabulary }, (_, rank) => word(rank + 1));

/** Memory number `n`, the same in every run. */
export function memory(n: number): string {
  const random = createHash("shake128", { outputLength: 256 }).update(`memory ${n}`).digest();
  let text = "";
  for (let at = 0; text.length < memoryBytes; at += 4) {
    text += `${words[Math.floor(vocabulary ** (random.readUInt32BE(at) / 2 ** 32)) - 1]} `;
  }
  return `${text.slice(0, memoryBytes - 1)}.`;
}

export function memories(from: number, to: number): string[] {
  return Array.from({ length: to - from }, (_, offset) => memory(from + offset));
}

/** A word that about 20 of 10,000 memories have. The peer matches a query as one substring, so it is a single word. */
export function query(round: number): string {
  return word(1000 + round);
}
