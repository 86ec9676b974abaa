import { type JSONPath, printParseErrorCode, visit } from "jsonc-parser";
import { SaihmError } from "../../protocol/errors.ts";
import { limits } from "../../protocol/limits.ts";
import { linesOf, type Place } from "./lines.ts";

/** One JSON value of a file, which can say where each of its parts stood. */
export interface JsonValue {
  value: unknown;
  placeOf(path: JSONPath): Place;
}

/** The values of a JSON file, or of a JSON Lines file. */
export function* jsonValues(text: string): Generator<JsonValue> {
  if (!isJsonLines(text)) yield parseJson(text, 1);
  else for (const { text: json, line } of linesOf(text)) yield parseJson(json.trim(), line);
}

/** Two lines that each open an object cannot be one document. That holds even when the first is broken. */
function isJsonLines(text: string): boolean {
  const [first = "", second = ""] = firstLines(text);
  if (/^\s*\[|\[\s*$/.test(first)) return /\]\s*$/.test(first) && /^\s*\[/.test(second);
  return /\}\s*$/.test(first) || /^\s*\{/.test(second);
}

/** The first two lines that are not blank. */
export function firstLines(text: string): string[] {
  const [first, second] = linesOf(text);
  return [first?.text ?? "", second?.text ?? ""];
}

export function parseJson(text: string, firstLine: number): JsonValue {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw faultOf(text, firstLine);
  }
  if (nestsBeyond(value, limits.nesting)) throw faultOf(text, firstLine);
  const placeOf = (path: JSONPath): Place => {
    const item = path.at(-1);
    // A whole list may stand on one line, so the item's number is given too.
    return () => `line ${firstLine + lineOfPath(text, path)}${typeof item === "number" ? `, item ${item + 1}` : ""}`;
  };
  return { value, placeOf };
}

function nestsBeyond(value: unknown, levels: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((inner) => nestsBeyond(inner, levels - 1));
}

/** Reads the text again for its first fault. The error of `JSON.parse` has no line, and quotes the text. */
function faultOf(text: string, firstLine: number): unknown {
  let depth = 0;
  const enter = (_offset: number, _length: number, line: number): void => {
    if (++depth <= limits.nesting) return;
    throw new SaihmError("limit_exceeded", `line ${firstLine + line}: JSON nests deeper than ${limits.nesting} levels`);
  };
  const leave = (): void => {
    depth--;
  };
  const malformed = (line: number, problem: string): SaihmError =>
    new SaihmError("malformed", `line ${firstLine + line}: not valid JSON (${problem})`);
  const onError = (code: number, _offset: number, _length: number, line: number): never => {
    throw malformed(
      line,
      printParseErrorCode(code)
        .replace(/\B[A-Z]/g, " $&")
        .toLowerCase(),
    );
  };
  try {
    const visitor = { onObjectBegin: enter, onArrayBegin: enter, onObjectEnd: leave, onArrayEnd: leave, onError };
    visit(text, visitor, { disallowComments: true });
  } catch (fault) {
    return fault;
  }
  return malformed(0, "invalid symbol");
}

/** The line of the value at a path, counted from 0. */
function lineOfPath(text: string, path: JSONPath): number {
  let found = 0;
  const check = (line: number, at: JSONPath): void => {
    if (at.length === path.length && at.every((step, depth) => step === path[depth])) found = line;
  };
  visit(text, {
    onObjectBegin: (_offset, _length, line, _column, pathHere) => check(line, pathHere()),
    onArrayBegin: (_offset, _length, line, _column, pathHere) => check(line, pathHere()),
    onLiteralValue: (_value, _offset, _length, line, _column, pathHere) => check(line, pathHere()),
  });
  return found;
}
