import { SaihmError } from "./errors.ts";
import { checkLimit, limits } from "./limits.ts";

/** Where a cell's erasure key lives: wrapped at the operator, on this device alone, or nowhere. */
export const custodies = ["operator", "device", "derived"] as const;
export type Custody = (typeof custodies)[number];

/** What a cell holds, once opened. */
export interface Plaintext {
  content: string;
  tags: string[];
  /** When it was first written, in microseconds. It orders memories within one second, and survives a rekey. */
  writtenAt: number;
}

export function parseCustody(input: string): Custody {
  const custody = custodies.find((name) => name === input.trim().toLowerCase());
  if (!custody) throw new SaihmError("invalid_argument", `custody must be ${custodies.join(", ")}`);
  return custody;
}

/** Refuses content that is blank, too long, or would not come back exactly as given. */
export function checkContent(content: string): void {
  checkLimit("content", Buffer.byteLength(content), limits.contentBytes, "bytes");
  if (content.trim() === "") throw new SaihmError("invalid_argument", "content is empty");
  checkUnicode("content", content);
}

/** Trims tags, drops blank and repeated ones, and applies their limits. */
export function normalizeTags(tags: readonly string[]): string[] {
  const distinct = [...new Set(tags.map((tag) => tag.trim()).filter(Boolean))];
  checkLimit("the tag list", distinct.length, limits.tags, "long");
  for (const tag of distinct) {
    checkLimit("a tag", Buffer.byteLength(tag), limits.tagBytes, "bytes");
    checkUnicode("a tag", tag);
  }
  return distinct;
}

function checkUnicode(what: string, text: string): void {
  if (!text.isWellFormed())
    throw new SaihmError("invalid_argument", `${what} has half of a surrogate pair, which UTF-8 cannot hold`);
}
