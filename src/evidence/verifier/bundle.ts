// An evidence bundle is a folder of plain files, so that other tools can check its records too.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { z } from "zod";
import { encodeCbor } from "../../protocol/cbor.ts";
import { readUserFile } from "../../system/user-files.ts";
import { EvidenceError } from "../errors.ts";
import { decodeFile, readSettings, writingTo } from "../files.ts";
import { anchorProofFormat } from "../format/checkpoint.ts";
import { decodeSign1 } from "../format/cose.ts";
import { isEs256, type PublicKey, toCoseKey, toPem } from "../format/keys.ts";
import { evidenceLimits } from "../limits.ts";
import type { Source } from "./chain.ts";
import type { Evidence } from "./evidence.ts";
import { report } from "./report.ts";
import type { Verdict } from "./verdict.ts";

const manifestName = "bundle.json";
const formatName = "saihm-evidence-bundle";
const manifestSchema = z.object({ format: z.literal(formatName), version: z.int() });
/** A Transparent Statement is a statement and its receipts. */
const maxBytes = 2 * evidenceLimits.statementBytes;
const natural = new Intl.Collator("en", { numeric: true });

export interface Bundle extends Evidence {
  records: Uint8Array[];
  /** The keys that `verdict` rests on. They are there to be compared, and reading a bundle never trusts them. */
  keys: readonly PublicKey[];
  custodianKeys: readonly PublicKey[];
  verdict: Verdict;
}

function writeSeries(folder: string, files: Uint8Array[], ending: string): void {
  if (files.length > 0) mkdirSync(folder);
  for (const [index, bytes] of files.entries()) {
    writeFileSync(join(folder, `${String(index).padStart(8, "0")}${ending}`), bytes);
  }
}

function writeParts(folder: string, bundle: Bundle, page: string): void {
  const { verdict, keys, custodianKeys } = bundle;
  const write = (name: string, content: string | Uint8Array): void => writeFileSync(join(folder, name), content);
  writeSeries(join(folder, "records"), bundle.records, ".cose");
  writeSeries(join(folder, "notices"), bundle.notices, ".cose");
  writeSeries(join(folder, "anchors"), bundle.anchorProofs.map(anchorProofFormat.encode), ".cbor");
  if (keys.length > 0) write("issuer.pub.pem", keys.filter(isEs256).map(toPem).join(""));
  if (custodianKeys.length > 0) write("custodian-keys.cbor", encodeCbor(custodianKeys.map(toCoseKey)));
  write("report.html", page);
  const manifest = { format: formatName, version: 1, operator: verdict.operator, agent: verdict.agent };
  write(manifestName, `${JSON.stringify(manifest, null, 2)}\n`);
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

/** Writes a bundle to a folder that is new or empty. It appears whole or not at all. */
export async function writeBundle(folder: string, bundle: Bundle): Promise<void> {
  const target = resolve(folder);
  if (existsSync(target) && (!isFolder(target) || readdirSync(target).length > 0)) {
    throw new EvidenceError("already_exists", `${folder} exists and is not an empty folder; choose another`);
  }
  const page = await report(bundle.verdict, bundle.custodianKeys);
  writingTo(folder, () => {
    mkdirSync(dirname(target), { recursive: true });
    const draft = mkdtempSync(`${target}.tmp-`);
    try {
      writeParts(draft, bundle, page);
      renameSync(draft, target);
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  });
}

/** A folder's files with this ending, with `record-9` before `record-10`. */
function series(folder: string, ending: string): string[] {
  const names = isFolder(folder) ? readdirSync(folder) : [];
  const wanted = names.filter((name) => name.toLowerCase().endsWith(ending) && !name.startsWith("."));
  return wanted.sort(natural.compare).map((name) => join(folder, name));
}

function isBundle(path: string): boolean {
  if (!existsSync(join(path, manifestName))) return false;
  const { version } = readSettings(join(path, manifestName), manifestSchema);
  if (version !== 1) throw new EvidenceError("unsupported_version", `${path} has version ${version}; upgrade saihm`);
  return true;
}

/** The bytes of a notice or a receipt. */
export function readMessage(file: string): Uint8Array {
  return decodeFile(file, (bytes) => {
    decodeSign1(bytes);
    return bytes;
  });
}

/** Reads records from files, folders of `.cose` files and bundles, in the order given and one at a time. */
export function readEvidence(paths: string[]): Evidence {
  const bundles = paths.filter(isBundle);
  const parts = (name: string, ending: string): string[] => bundles.flatMap((path) => series(join(path, name), ending));
  const files = paths.flatMap((path) => {
    if (bundles.includes(path)) return series(join(path, "records"), ".cose");
    return isFolder(path) ? series(path, ".cose") : [path];
  });
  return {
    records: {
      *[Symbol.iterator](): Generator<Source> {
        for (const file of files) yield { file, bytes: readUserFile(file, { maxBytes }) };
      },
    },
    notices: parts("notices", ".cose").map(readMessage),
    anchorProofs: parts("anchors", ".cbor").map((file) => decodeFile(file, anchorProofFormat.decode)),
  };
}
