/** What an import can be told that its file is. */
export const importFormats = [
  "saihm",
  "jsonl",
  "mcp-memory",
  "mem0",
  "markdown",
  "text",
  "lines",
  "paragraphs",
] as const;
export type ImportFormat = (typeof importFormats)[number];

/** A file is checked whole before anything is written, so it has to fit in memory. */
export const importLimits = { fileBytes: 256 * 1024 * 1024, rows: 1_000_000 } as const;
