import { SaihmError } from "../../protocol/errors.ts";

/** Where something stands in a file, such as "line 12". It is worked out only for an error. */
export type Place = () => string;

/** Runs `read`, and names the place in any refusal. Messages never quote the file, which may hold secrets. */
export function atPlace<T>(place: Place, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof SaihmError)) throw error;
    throw new SaihmError(error.code, `${place()}: ${error.message}`, { cause: error });
  }
}

/** The line, counted from 1, of an offset in a text. */
export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf("\n"); at >= 0 && at < offset; at = text.indexOf("\n", at + 1)) line++;
  return line;
}

/** Each line that is not blank, with its number. */
export function* linesOf(text: string): Generator<{ text: string; line: number }> {
  for (let start = 0, line = 1; start < text.length; line++) {
    const newline = text.indexOf("\n", start);
    const end = newline < 0 ? text.length : newline;
    const content = text.slice(start, end);
    if (content.trim() !== "") yield { text: content, line };
    start = end + 1;
  }
}
