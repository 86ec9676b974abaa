import Libsql from "libsql";
import { sha256, toHex } from "../../protocol/bytes.ts";
import { SassError } from "../errors.ts";

/**
 * Every nonce that opened a session. The draft lets the agent choose it and gives it no time, so only remembering them
 * all, across restarts, stops a replay.
 */
export class SpentNonces {
  readonly #database: Libsql.Database;

  constructor(path: string) {
    this.#database = new Libsql(path);
    const { user_version } = this.#database.prepare("pragma user_version").get() as { user_version: number };
    if (user_version > 1) {
      this.#database.close();
      throw new SassError("invalid_setup", `${path} is from a later release; upgrade saihm`);
    }
    this.#database.exec(
      "create table if not exists spent (digest text primary key) without rowid; pragma user_version = 1",
    );
  }

  /** True the first time, and never again. */
  spend(publicKey: Uint8Array, nonce: Uint8Array): boolean {
    const digest = toHex(sha256(publicKey, nonce).subarray(0, 16));
    return this.#database.prepare("insert or ignore into spent values (?)").run([digest]).changes === 1;
  }

  close(): void {
    this.#database.close();
  }
}
