import { z } from "zod";
import { readSettings } from "../files.ts";
import type { Disclosure } from "../format/redaction.ts";

const disclosure = z.strictObject({
  sequence: z.int().min(0),
  path: z.string(),
  value: z.string("must be text; put a number in quotes"),
  salt: z.string().optional(),
});

/** Reads a list of revealed values. They are secrets, which is why they come in a file and not as arguments. */
export function readDisclosures(path: string): (Disclosure & { sequence: number })[] {
  return readSettings(path, z.array(disclosure).min(1));
}
