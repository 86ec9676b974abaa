import { type Command, Option } from "commander";
import { type ImportFormat, importFormats, importLimits } from "../../holder/transfer/formats.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { readUserFile, writeUserFile } from "../../system/user-files.ts";
import { addCommand } from "../arguments.ts";
import { withHolder } from "../holder.ts";
import { type OutputOptions, print, printable, remark, withProgress } from "../output.ts";
import { askSecret } from "../secrets.ts";
import { readStdinBytes } from "../stdin.ts";

interface ImportOptions extends OutputOptions {
  format?: ImportFormat;
  encoding?: string;
  dryRun?: boolean;
}

interface ExportOptions extends OutputOptions {
  out?: string;
  encrypt?: boolean;
}

export function addTransferCommands(program: Command): void {
  addCommand(program, "import", "store the memories in a file, skipping those already there")
    .argument("<file>", "an export, JSON Lines, text, Markdown, memory.jsonl or mem0's JSON; - for standard input")
    .addOption(new Option("--format <format>", "what the file is, if not what it looks like").choices(importFormats))
    .option("--encoding <name>", "its encoding, if not Unicode or Windows-1252")
    .option("--dry-run", "check the file and list its memories, but store nothing")
    .action(runImport);

  addCommand(program, "export", "write out all of your memories, with the keys of device cells")
    .argument("[file]", "where to write them; standard output unless given")
    .option("--out <file>", "the same as [file]")
    .option("--encrypt", "encrypt under SAIHM_EXPORT_PASSPHRASE, or a passphrase that it asks for")
    .action(runExport);
}

async function runImport(file: string, options: ImportOptions): Promise<void> {
  const { readRows } = await import("../../holder/transfer/read.ts");
  const maxBytes = importLimits.fileBytes;
  const bytes = file === "-" ? await readStdinBytes("the input", maxBytes) : readUserFile(file, { maxBytes });
  const rows = await readRows(bytes, {
    format: options.format,
    encoding: options.encoding,
    fileName: file,
    passphrase: () => passphrase({ confirm: false }),
  });
  if (rows.length === 0) remark("The file holds no memories.");
  if (options.dryRun) {
    const memories = rows.map(({ content, tags }) => ({ content, tags }));
    const lines = memories.map((memory) => printable(JSON.stringify(memory)));
    return print(options, { memories }, [...lines, `Read ${rows.length}, and stored nothing.`].join("\n"));
  }
  const { imported, skipped } = await withHolder((holder) =>
    withProgress((show) =>
      holder.import(rows, { onProgress: (done, total) => show(`Importing: ${done} of ${total}`) }),
    ),
  );
  print(options, { imported, skipped }, `Imported ${imported}, skipped ${skipped}.`);
}

async function runExport(given: string | undefined, options: ExportOptions): Promise<void> {
  if (given && options.out) throw new SaihmError("invalid_argument", "name the file once, with or without --out");
  const file = given ?? options.out ?? "-";
  const secret = options.encrypt ? await passphrase({ confirm: true }) : undefined;
  const { encodeExport } = await import("../../holder/transfer/archive.ts");
  const { rows, problems } = await withHolder((holder) => holder.export());
  const bytes = encodeExport(rows, secret);
  if (file === "-") process.stdout.write(bytes);
  else {
    writeUserFile(file, bytes);
    const result = { exported: rows.length, file, encrypted: secret !== undefined, problems };
    print(options, result, `Exported ${rows.length} to ${file}, ${result.encrypted ? "encrypted" : "not encrypted"}.`);
  }
  if (bytes.length > importLimits.fileBytes) remark("This export is more than one import takes: split it first.");
  // A script must not take a partial export for a whole backup.
  const [first] = problems;
  if (first) {
    const lacking = `the export lacks ${problems.length} of your memories, among them ${first.cellId}`;
    throw new SaihmError(first.code, `${lacking}: ${first.message}`);
  }
}

/** Never an argument, which other users of the machine could read. */
async function passphrase({ confirm }: { confirm: boolean }): Promise<string> {
  if (process.env.SAIHM_EXPORT_PASSPHRASE) return process.env.SAIHM_EXPORT_PASSPHRASE;
  if (!process.stdin.isTTY) {
    throw new SaihmError("invalid_argument", "an encrypted export needs a passphrase; set SAIHM_EXPORT_PASSPHRASE");
  }
  const typed = await askSecret("Passphrase of the export");
  if (confirm && typed !== (await askSecret("The same again"))) {
    throw new SaihmError("invalid_argument", "the two passphrases differ");
  }
  return typed;
}
