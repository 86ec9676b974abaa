import { join } from "node:path";
import type { Kysely } from "kysely";
import { Database } from "../../sql/database.ts";
import { statements } from "../../sql/migrations.ts";
import { prepared } from "../../sql/prepared.ts";
import { coalesce } from "../../system/coalesce.ts";
import type { Tier } from "./tiers.ts";

interface Tables {
  objects: { key: string; bytes: Uint8Array };
}

const migrations = [statements(() => ["create table objects (key text primary key, bytes blob not null)"])];

const putObject = prepared((tx: Kysely<Tables>, object: Tables["objects"]) => tx.replaceInto("objects").values(object));
const getObject = prepared((tx: Kysely<Tables>, { key }: { key: string }) =>
  tx.selectFrom("objects").select("bytes").where("key", "=", key),
);

/**
 * Cells in a SQLite file of their own, under `folder`. Cells that arrive together share one flush, where a file for
 * each would take two flushes apiece. The file is opened on first use, so an operator without LOCAL cells has none.
 */
export function localTier(folder: string): Tier {
  let opening: Promise<Database<Tables>> | undefined;
  function open(): Promise<Database<Tables>> {
    opening ??= Database.open<Tables>(join(folder, "cells.sqlite"), "cells", migrations).catch((error: unknown) => {
      opening = undefined;
      throw error;
    });
    return opening;
  }
  const scrub = coalesce(async () => (await open()).scrub());

  return {
    async put(key, bytes): Promise<void> {
      await (await open()).write((tx) => putObject(tx, { key, bytes }));
    },
    get: async (key) => (await getObject((await open()).read, { key })).rows[0]?.bytes,
    async delete(key): Promise<void> {
      await (await open()).write((tx) => tx.deleteFrom("objects").where("key", "=", key).execute());
      if (!(await scrub())) throw new Error("another process holds the write-ahead log, which still has the bytes");
    },
    async close(): Promise<void> {
      const db = await opening?.catch(() => undefined);
      await db?.scrub().finally(() => db.close());
    },
  };
}
