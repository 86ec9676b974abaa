import { sha256 } from "../../protocol/bytes.ts";
import { Database } from "../../sql/database.ts";
import { statements } from "../../sql/migrations.ts";

interface Tables {
  spent_nonces: { digest: Uint8Array };
}

const migrations = [statements(({ bytes }) => [`create table spent_nonces (digest ${bytes} primary key)`])];

/**
 * Every nonce that opened a session. The draft lets the agent choose it and gives it no time, so only remembering them
 * all, across restarts, stops a replay.
 */
export class SpentNonces {
  readonly #database: Database<Tables>;

  static async open(path: string): Promise<SpentNonces> {
    return new SpentNonces(await Database.open(path, "sass", migrations));
  }

  private constructor(database: Database<Tables>) {
    this.#database = database;
  }

  /** True the first time, and never again. */
  async spend(publicKey: Uint8Array, nonce: Uint8Array): Promise<boolean> {
    const row = { digest: sha256(publicKey, nonce) };
    const { numInsertedOrUpdatedRows } = await this.#database.write((tx) =>
      tx
        .insertInto("spent_nonces")
        .values(row)
        .onConflict((conflict) => conflict.doNothing())
        .executeTakeFirstOrThrow(),
    );
    return numInsertedOrUpdatedRows === 1n;
  }

  close(): Promise<void> {
    return this.#database.close();
  }
}
