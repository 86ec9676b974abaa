// Finds out what a request really names, so that the decision does not rest on how it was spelled.
import { accessSync, constants, realpathSync, statSync } from "node:fs";
import { basename, delimiter, isAbsolute, join } from "node:path";
import { resolveIn, statIn, type View } from "../branch/view.ts";
import { isWithin } from "../paths.ts";
import type { PathUse, Program } from "../policy/capabilities.ts";
import type { Policy } from "../policy/policy.ts";

const harmlessDevices = /^\/dev\/(null|zero|u?random|std(in|out|err))$/;
/** One file that is many programs, told apart by name. */
const multiCall = /^(busybox|toybox|coreutils|snap)$/;
const maxPathLength = 4096;

export interface Scene {
  view: View;
  /** The daemon's own folder, which holds its keys. */
  dataFolder: string;
  cwd: string;
}

/** Where commands are looked up. Never the workspace, where the agent could plant one. */
export function searchPathOf({ search_path, workspace }: Policy): string[] {
  const folders = search_path ?? (process.env.PATH ?? "/usr/bin:/bin").split(delimiter);
  return folders.filter((folder) => isAbsolute(folder) && !isWithin(workspace, folder));
}

/** The first program of that name on the search path. */
function findInstalled(searchPath: string[], name: string): string | undefined {
  if (name === "" || name.includes("/")) return undefined;
  return searchPath.map((folder) => join(folder, name)).find(isRunnable);
}

function isRunnable(path: string): boolean {
  try {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return false;
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/**
 * The program that `command` stands for, and the file to run. That is the search path's own entry where there is one,
 * so a link of the agent's that changes after this look changes nothing.
 */
export function identifyProgram(
  { view, cwd }: Scene,
  searchPath: string[],
  deniedNames: string[],
  command: string,
): { program: Program; file: string | undefined } {
  const typed = command.includes("/") ? command : findInstalled(searchPath, command);
  if (typed === undefined)
    return { program: { names: [command], installedAs: command, path: undefined }, file: undefined };
  const { real, names } = resolveIn(view, cwd, typed);
  const isThisProgram = (name: string): boolean => {
    const installed = findInstalled(searchPath, name);
    return installed !== undefined && realpathSync.native(installed) === real;
  };
  // What the agent can rewrite is never an installed program, even if the search path links to it.
  const installedAs = real && !isWithin(view.workspace, real) ? names.find(isThisProgram) : undefined;
  const aliases = multiCall.test(basename(real ?? "")) ? [] : deniedNames.filter(isThisProgram);
  const program = { names: [...new Set([...names, ...aliases])], installedAs, path: real };
  if (installedAs) return { program, file: findInstalled(searchPath, installedAs) };
  return { program, file: real && isRunnable(view.locate(real)) ? real : undefined };
}

export function usePath({ view, dataFolder, cwd }: Scene, typed: string): PathUse {
  const { real } = resolveIn(view, cwd, typed);
  const isOurs = real && isWithin(dataFolder, real) && !isWithin(view.workspace, real) && !isWithin(view.scratch, real);
  return { typed, real: isOurs ? undefined : real };
}

/** The scratch folder is every agent's own, so the capabilities have no say there. */
export function outsideScratch(view: View, paths: PathUse[]): PathUse[] {
  return paths.filter(({ real }) => real === undefined || !isWithin(view.scratch, real));
}

/**
 * The paths that arguments may name: each one whole, and what follows `=`, `@`, `file://` or a short option. Only the
 * program knows which are paths, so every reading is checked. A plain word is a path in the current folder.
 */
export function pathsInArguments(scene: Scene, args: string[]): PathUse[] {
  const readings = args.flatMap((arg) => [
    arg,
    ...[/^[^=\s]*=(.+)/s, /(?:^|=)@(.+)/s, /file:\/\/[^/]*(\/.*)/s, /^-\w(.+)/s, /^-\w+([./].*)/s].flatMap((form) =>
      arg.length > maxPathLength ? [] : (form.exec(arg)?.[1] ?? []),
    ),
  ]);
  return [...new Set(readings)].filter((text) => mayBePath(scene.view, text)).map((text) => usePath(scene, text));
}

function mayBePath(view: View, text: string): boolean {
  if (text.length > maxPathLength || harmlessDevices.test(text)) return false;
  if (!isAbsolute(text) || text.includes("..")) return true;
  // A pattern such as /TODO/ names nothing. Where the root is writable, /new and /new/file could come to.
  const [top = ""] = text.split("/").filter(Boolean);
  return statIn(view, `/${top}`) !== undefined || (!view.mounted && process.getuid?.() === 0);
}
