import { asBuffer, toHex, utf8 } from "../../protocol/bytes.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { isLocked, lock, unlock } from "../../protocol/secret/passphrase.ts";
import { type JsonValue, parseJson } from "./json.ts";
import { isObject } from "./records.ts";
import type { Row } from "./row.ts";

// Our own export is one JSON value, so a file that was cut short never passes for a whole one:
//
//   {"format": "saihm-export", "version": 1, "memories": [one row on each line]}
//   {"format": "saihm-export", "version": 1, "encrypted": the text above, under a passphrase}

const format = "saihm-export";
const version = 1;
const purpose = `${format}-v${version}`;

/** A passphrase, or a way to ask for one when a file turns out to need it. */
export type PassphraseSource = string | (() => string | Promise<string>);

/** The bytes of an export, encrypted if a passphrase is given. */
export function encodeExport(rows: readonly Row[], passphrase?: string): Uint8Array {
  const lines = rows.map((row, at) => utf8(`${JSON.stringify(recordOf(row))}${at < rows.length - 1 ? "," : ""}\n`));
  const plain = Buffer.concat([
    utf8(`{"format":"${format}","version":${version},"memories":[\n`),
    ...lines,
    utf8("]}\n"),
  ]);
  if (passphrase === undefined) return plain;
  return utf8(`${JSON.stringify({ format, version, encrypted: lock(plain, passphrase, purpose) })}\n`);
}

function recordOf({ content, tags, writtenAt, cellId, custody, erasureKey }: Row): object {
  return { content, tags, writtenAtMicros: writtenAt, cellId, custody, erasureKey: erasureKey && toHex(erasureKey) };
}

/** An export with its version checked and its rows in the clear. Any other JSON comes back as it is. */
export async function openExport(json: JsonValue, passphrase: PassphraseSource | undefined): Promise<JsonValue> {
  const { value } = json;
  if (!isObject(value) || value.format !== format) return json;
  if (typeof value.version === "number" && value.version > version) {
    throw new SaihmError("unsupported_version", `this saihm reads exports of version ${version} only; upgrade it`);
  }
  if (value.version !== version) throw new SaihmError("malformed", "the export is damaged: it has no version number");
  if (Array.isArray(value.memories)) return json;
  if (!isLocked(value.encrypted))
    throw new SaihmError("malformed", "the export is damaged: it has no list of memories");
  if (passphrase === undefined)
    throw new SaihmError("wrong_passphrase", "the export is encrypted; give its passphrase");
  const plain = unlock(value.encrypted, typeof passphrase === "string" ? passphrase : await passphrase(), purpose);
  return parseJson(asBuffer(plain).toString(), 1);
}
