import { createPrivateKey, X509Certificate } from "node:crypto";
import { existsSync } from "node:fs";
import { messageOf } from "../../protocol/errors.ts";
import { readUserText } from "../../system/user-files.ts";
import { SassError, type SassErrorCode } from "../errors.ts";

/** The text of a file that `init` made, and that a person may have edited. Any failure has the given code. */
export function readSettings(path: string, code: SassErrorCode): string {
  if (!existsSync(path)) throw new SassError(code, `${path} does not exist; "saihm sass init" makes it`);
  try {
    return readUserText(path);
  } catch (cause) {
    throw new SassError(code, messageOf(cause), { cause });
  }
}

/** A certificate or private key of the data folder, once it is seen to be usable. */
export function readPem(path: string): string {
  const pem = readSettings(path, "invalid_setup");
  try {
    if (path.endsWith(".key")) createPrivateKey(pem);
    else new X509Certificate(pem);
    return pem;
  } catch (cause) {
    throw new SassError("invalid_setup", `${path} is damaged; restore it from a copy`, { cause });
  }
}
