import { readFileSync, statSync } from "node:fs";
import { hasCode, messageOf } from "../../protocol/errors.ts";
import { SassError, type SassErrorCode } from "../errors.ts";

const maxBytes = 1024 * 1024;

/** The text of a file that a person may have edited: UTF-8, or UTF-16 with its byte-order mark. */
export function readSettings(path: string, code: SassErrorCode): string {
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size > maxBytes) throw new Error(`it must be a file of at most ${maxBytes} bytes`);
    const bytes = readFileSync(path);
    const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (error) {
    if (hasCode(error, "ENOENT")) throw new SassError(code, `${path} does not exist; "saihm sass init" makes it`);
    const cause = hasCode(error, "ERR_ENCODING_INVALID_ENCODED_DATA") ? "save it as UTF-8" : messageOf(error);
    throw new SassError(code, `cannot read ${path}: ${cause}`);
  }
}
