import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createTwoFilesPatch, FILE_HEADERS_ONLY } from "diff";
import { fromUtf8 } from "../../protocol/bytes.ts";
import type { Change } from "./changes.ts";
import { absent, type Fingerprint, type Tree, unreadable } from "./tree.ts";

const maxTextBytes = 1024 * 1024;
const maxEditLength = 1000;

/** A change for a reviewer: what the path was and becomes, and a unified diff where both sides are text. */
export function showChange({ path, kind, before, after, conflict }: Change, workspace: Tree, branch: Tree): string {
  const name = /[\p{Cc}"]/u.test(path) ? JSON.stringify(path) : path;
  const sides = [...new Set([before, after].filter((side) => side !== absent).map(describe))];
  const heading = `${kind} ${name} (${sides.join(" -> ")})${conflict ? ` CONFLICT: ${conflict}` : ""}\n`;
  if (before === unreadable || after === unreadable) return heading;
  const [oldText, newText] = [textOf(workspace, path), textOf(branch, path)];
  if (oldText === undefined || newText === undefined) return `${heading}Binary or over 1 MiB; not shown\n`;
  if (oldText === newText) return heading;
  const names = [before === absent ? "/dev/null" : `a/${name}`, after === absent ? "/dev/null" : `b/${name}`] as const;
  const options = { context: 3, headerOptions: FILE_HEADERS_ONLY, maxEditLength };
  const aligned = createTwoFilesPatch(...names, oldText, newText, undefined, undefined, options);
  return heading + (aligned ?? `--- ${names[0]}\n+++ ${names[1]}\n${rewriteHunk(oldText, newText)}`);
}

/** Aligning long texts that share little takes minutes. All of one and then all of the other says as much. */
function rewriteHunk(oldText: string, newText: string): string {
  const marked = (text: string, mark: string): string[] =>
    (text.match(/[^\n]*\n|[^\n]+/g) ?? []).map(
      (line) => mark + (line.endsWith("\n") ? line : `${line}\n\\ No newline at end of file\n`),
    );
  const range = ({ length }: string[]): string => `${Math.min(length, 1)},${length}`;
  const [removed, added] = [marked(oldText, "-"), marked(newText, "+")];
  return `@@ -${range(removed)} +${range(added)} @@\n${removed.join("")}${added.join("")}`;
}

function describe(fingerprint: Fingerprint): string {
  return fingerprint.startsWith("link")
    ? `link to ${JSON.stringify(fingerprint.slice(5))}`
    : fingerprint.split(" ", 2).join(" ");
}

/** Empty for what is not a file, and undefined for a file that is not short text. */
function textOf(tree: Tree, path: string): string | undefined {
  const stats = tree.stat(path);
  if (!stats?.isFile()) return "";
  if (stats.size > maxTextBytes) return undefined;
  const bytes = readFileSync(join(tree.root, path));
  return bytes.includes(0) ? undefined : fromUtf8(bytes);
}
