import { sha256 } from "../../protocol/bytes.ts";
import type { Database } from "../../sql/database.ts";

interface Tables {
  spent_nonces: { digest: Uint8Array };
}

/**
 * Every nonce that opened a session. The draft lets the agent choose it and gives it no time, so only remembering them
 * all, across restarts, stops a replay.
 */
export class SpentNonces {
  readonly #path: string;
  #database: Promise<Database<Tables>> | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  /** True the first time, and never again. */
  async spend(publicKey: Uint8Array, nonce: Uint8Array): Promise<boolean> {
    const row = { digest: sha256(publicKey, nonce) };
    const database = await this.#opened();
    const { numInsertedOrUpdatedRows } = await database.write((tx) =>
      tx
        .insertInto("spent_nonces")
        .values(row)
        .onConflict((conflict) => conflict.doNothing())
        .executeTakeFirstOrThrow(),
    );
    return numInsertedOrUpdatedRows === 1n;
  }

  async close(): Promise<void> {
    await (await this.#database)?.close();
  }

  #opened(): Promise<Database<Tables>> {
    this.#database ??= open(this.#path).catch((error: unknown) => {
      this.#database = undefined;
      throw error;
    });
    return this.#database;
  }
}

/** Channel-bound clients never need this, and the more the daemon has loaded, the longer it takes to fork. */
async function open(path: string): Promise<Database<Tables>> {
  const { Database } = await import("../../sql/database.ts");
  const { statements } = await import("../../sql/migrations.ts");
  const create = statements(({ bytes }) => [`create table spent_nonces (digest ${bytes} primary key)`]);
  return Database.open(path, "sass", [create]);
}
