import { Database } from "../../src/sql/database.ts";
import { statements } from "../../src/sql/migrations.ts";

export interface Tables {
  notes: { id: number; body: Uint8Array | null };
}

export const createNotes = statements(({ bytes }) => [`create table notes (id bigint primary key, body ${bytes})`]);

export const openNotes = (location: string) => Database.open<Tables>(location, "test", [createNotes]);

/** Checks and then changes, which goes wrong unless writers take turns. */
export function addNext(database: Database<Tables>) {
  return database.write(async (tx) => {
    const notes = await tx.selectFrom("notes").select("id").execute();
    await tx.insertInto("notes").values({ id: notes.length }).execute();
  });
}
