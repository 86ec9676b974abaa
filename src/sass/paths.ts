// Absolute, normalised paths, compared as text.

export function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(folder === "/" ? "/" : `${folder}/`);
}

/** `path` under `to` if it lies under `from`, and otherwise as it is. */
export function rebase(path: string, from: string, to: string): string {
  return isWithin(from, path) ? to + path.slice(from.length) : path;
}
