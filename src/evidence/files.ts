// The shared reader of users' files, with evidence's formats on top.
import { parse } from "yaml";
import type { z } from "zod";
import { CodedError, messageOf } from "../protocol/errors.ts";
import { fileError, readUserFile, readUserText } from "../system/user-files.ts";
import { conform, EvidenceError } from "./errors.ts";

/** Runs `write`, and reports a failure as one of the place that the user chose. */
export function writingTo(path: string, write: () => void): void {
  try {
    write();
  } catch (cause) {
    throw fileError(`cannot write to ${path}`, cause);
  }
}

/** Reads a binary file with `decode`, whose refusal then names the file. */
export function decodeFile<T>(path: string, decode: (bytes: Uint8Array) => T): T {
  const bytes = readUserFile(path);
  try {
    return decode(bytes);
  } catch (cause) {
    if (!(cause instanceof CodedError)) throw cause;
    throw new EvidenceError("malformed", `${path} is damaged, or the wrong file: ${cause.message}`, { cause });
  }
}

/** Reads a YAML or JSON file, and checks it against a schema. */
export function readSettings<T>(path: string, schema: z.ZodType<T>): T {
  const text = readUserText(path);
  let value: unknown;
  try {
    value = parse(text, { logLevel: "error" });
  } catch (cause) {
    const reason = messageOf(cause).split(":\n")[0];
    const cure = /alias/i.test(reason ?? "") ? "; put a value that starts with * in quotes" : "";
    throw new EvidenceError("malformed", `${path} is neither YAML nor JSON: ${reason}${cure}`, { cause });
  }
  // A policy that was lost in a copy must not pass for the laxest one.
  if (value === null) throw new EvidenceError("malformed", `${path} is empty; write {} to mean the defaults`);
  return conform(schema, value, path, "invalid_argument");
}
