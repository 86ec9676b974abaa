import { build } from "esbuild";
import { packagePath } from "../src/system/files.ts";

export interface ExplorerFile {
  type: string;
  text: string;
}

const sources = new Map([
  ["index.html", { from: "index.html", type: "text/html" }],
  ["explorer.js", { from: "main.ts", type: "text/javascript" }],
  ["explorer.css", { from: "styles/explorer.css", type: "text/css" }],
  ["icon.svg", { from: "icon.svg", type: "image/svg+xml" }],
]);

const built = new Map<string, ExplorerFile>();

/** One of the explorer's four files. Each is bundled in memory when first asked for, so there is no build step. */
export async function explorerFile(name: string): Promise<ExplorerFile | undefined> {
  const source = sources.get(name);
  if (source && !built.has(name))
    built.set(name, { type: `${source.type}; charset=utf-8`, text: await bundle(source.from) });
  return built.get(name);
}

async function bundle(entry: string): Promise<string> {
  const { outputFiles } = await build({
    absWorkingDir: packagePath("indexer/explorer"),
    entryPoints: [`./${entry}`],
    bundle: true,
    format: "esm",
    loader: { ".html": "copy", ".svg": "copy" },
    // The package does not ship the tsconfig that the explorer's extends.
    tsconfigRaw: {},
    outdir: "memory",
    write: false,
  });
  return outputFiles.map((file) => file.text).join("");
}
